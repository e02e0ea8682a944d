"""The outer loop, the iterate, the stopping rule and the checkpoints of a run."""
