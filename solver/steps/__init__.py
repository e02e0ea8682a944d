"""How a step is computed for a given σ, with a file for each way."""
