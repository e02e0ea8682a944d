"""Shifted factorisations, extreme eigenvalues, the Lanczos process and secular equations."""
