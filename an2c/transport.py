"""Carries `Client`'s requests over HTTP, and turns each way of failing into a `ServiceError`."""

from collections.abc import Mapping

import httpx

from an2c.errors import ServiceError
from an2c.model.values import JsonObject
from an2c.plain_values import plain

API_ROOT = "/api/v1"
LOOPBACK_HOSTS = ("127.0.0.1", "localhost", "::1")
MOST_QUOTED = 200  # characters of an answer that is not one of the service's own errors

Query = Mapping[str, object]
"""The fields of a query string. Each has a value or a list of them, or is left out if None."""


class Transport:
    """The connections to one service."""

    def __init__(self, url: str, token: str | None, timeout: float) -> None:
        if token and not (token.isascii() and token.isprintable() and " " not in token):
            raise ValueError("the token must be printable ASCII, without spaces")
        self._url = httpx.URL(url)
        self._http = httpx.Client(
            base_url=f"{url}{API_ROOT}",
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=timeout,
            # A site's proxy cannot reach this machine's loopback.
            trust_env=self._url.host not in LOOPBACK_HOSTS,
        )

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def send(
        self,
        verb: str,
        path: str,
        query: Query | None = None,
        *,
        json: JsonObject | None = None,
        content: str | bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> httpx.Response:
        """Send a request, and return the response if it is a success.

        `path` may start with the API's root, and may have a query string, to which `query` adds.
        """
        route, _, query_string = path.partition("?")
        params = httpx.QueryParams(query_string).merge(_query_fields(query or {}))
        try:
            response = self._http.request(
                verb,
                route.removeprefix(API_ROOT),
                params=params,
                json=json,
                content=content,
                headers=headers,
            )
        except httpx.TransportError as error:
            address = self._url.netloc.decode()
            message = f"no answer from {address} ({error}); is `an2c serve` running?"
            raise ServiceError(message) from error
        if not response.is_success:
            raise ServiceError(_error_message(response), response.status_code)
        return response


def _query_fields(query: Query) -> JsonObject:
    """Return the fields that are set, with dicts spelt as the text that a query string can hold."""
    fields = {name: value for name, value in query.items() if value is not None}
    weights = fields.get("weights")
    if isinstance(weights, Mapping):
        fields["weights"] = ",".join(f"{metric}:{weight}" for metric, weight in weights.items())
    legend = fields.get("legend")
    if isinstance(legend, Mapping):
        fields["legend"] = [f"{label} as {name}" for label, name in legend.items()]
    column = fields.get("column")
    if isinstance(column, Mapping):
        fields["column"] = [f"{heading}={meaning}" for heading, meaning in column.items()]
    return plain(fields)


def _error_message(response: httpx.Response) -> str:
    """Return the faults that the service found, or else the start of what was answered."""
    try:
        return "\n".join(fault["msg"] for fault in response.json()["detail"])
    except (ValueError, LookupError, TypeError):
        return f"HTTP {response.status_code}: {response.text[:MOST_QUOTED]}"
