"""Runs the `an2c` command as `python -m an2c`."""

from an2c.cli import main

main()
