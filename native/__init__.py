"""Machine code from Python: `tracing` makes it, and `loading` runs it."""
