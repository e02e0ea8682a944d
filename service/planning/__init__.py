"""Turns a request into a plan: checked, counted and spelt out. Nothing here writes to the store."""
