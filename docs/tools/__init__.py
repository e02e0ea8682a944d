"""Writes the manual's reference pages from the code, and configures the manual's site."""
