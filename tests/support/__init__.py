"""Real processes and real S2MPJ, for the tests and the benchmarks."""
