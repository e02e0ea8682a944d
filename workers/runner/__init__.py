"""Runs in a child process: solves the runs of one batch."""
