"""Reads a `sweep.an2c`, whose lines `service.schemas.archives` declares.

`lines` unpacks and parses the file within limits, `records` checks each line and makes the model's
record of it, and `reading` checks that the lines together are one whole sweep.
"""
