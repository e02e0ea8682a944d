"""Speed, memory and load, measured side by side. `make bench` runs them all."""
