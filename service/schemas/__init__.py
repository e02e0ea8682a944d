"""The requests, queries and responses that HTTP, the command line and Python share."""
