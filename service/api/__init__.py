"""The HTTP server: the API's routes, the guard before them, and the responses for errors.

It also mounts the pages of `service.web`, which never imports from here.
"""
