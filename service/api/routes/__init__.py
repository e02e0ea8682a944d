"""The API under /api/v1, with a file for each resource.

A route only calls the sweep service. Its docstring is its description in OpenAPI, and its name
gives its operation id, on which generated clients depend.
"""
