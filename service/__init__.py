"""The HTTP service: request → plan → pending runs → dispatcher → records → analysis."""
