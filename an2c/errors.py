"""The error that `Client` raises. It can be caught without importing an HTTP library."""


class ServiceError(Exception):
    """The service refused a request, or could not be reached.

    Args:
        message: What went wrong, with a line for each fault in the request.
        status: The HTTP status, or None if the service could not be reached. It is kept as the
            attribute of that name.
    """

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status
