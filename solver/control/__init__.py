"""How σ moves and which steps are accepted, with a file for each idea."""
