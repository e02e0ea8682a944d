"""Writes results as files: a paragraph on the method, a report, a line of Python and the runs.

An exporter takes records that `service.results` has filled, and makes no query of its own.
"""
