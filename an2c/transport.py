"""Carries `Client`'s requests over HTTP, and turns each way of failing into a `ServiceError`."""

from collections.abc import Mapping

import httpx

from an2c.errors import ServiceError
from an2c.model.values import JsonObject
from an2c.plain_values import plain
from an2c.responses import HealthJson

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
        request = self._http.build_request(
            verb,
            route.removeprefix(API_ROOT),
            params=httpx.QueryParams(query_string).merge(_query_fields(query or {})),
            json=json,
            content=content,
            headers=headers,
        )
        return _successful(self._answer(request))

    def health(self) -> HealthJson:
        """Return the service's health, which comes with the status 503 if it is stalled."""
        response = self._answer(self._http.build_request("GET", "/health"))
        if not _causes_of_stall(response):
            _successful(response)
        return response.json()

    def _answer(self, request: httpx.Request) -> httpx.Response:
        """Return the response to a request, whatever its status."""
        try:
            return self._http.send(request)
        except httpx.TransportError as error:
            address = self._url.netloc.decode()
            message = f"no answer from {address} ({error}); is `an2c serve` running?"
            raise ServiceError(message) from error


def _successful(response: httpx.Response) -> httpx.Response:
    """Return the response if it is a success, and otherwise raise what it says."""
    if response.is_success:
        return response
    message = _causes_of_stall(response) or _error_message(response)
    raise ServiceError(message, response.status_code)


def _causes_of_stall(response: httpx.Response) -> str:
    """Return the troubles that an answer of `/health` lists, and nothing for any other answer."""
    try:
        return "\n".join(trouble["cause"] for trouble in response.json()["troubles"])
    except (ValueError, LookupError, TypeError):
        return ""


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
