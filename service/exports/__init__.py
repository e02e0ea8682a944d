"""Writes results as files: tables, a paragraph on the method, a report and the runs."""
