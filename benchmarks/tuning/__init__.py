"""Our search against other tuners, at equal numbers of runs. See docs/tuners.md."""
