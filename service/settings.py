"""The service's settings, each of which may come from an `AN2C_*` variable."""

import ipaddress

from pydantic import AnyHttpUrl, Field, SecretStr, TypeAdapter, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


def is_loopback(host: str) -> bool:
    """Return whether only this machine can reach the host, which is a name or an address."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Settings(BaseSettings):
    """Where the service listens, stores and computes, and the limits that it sets on requests."""

    model_config = SettingsConfigDict(
        env_prefix="AN2C_",
        env_ignore_empty=True,
        hide_input_in_errors=True,  # it may be a token or a password
    )

    host: str = Field("127.0.0.1", description="The service listens on this address.")
    port: int = Field(
        8000, ge=0, le=65535, description="The service listens on this port; 0 takes a free one."
    )
    database_url: SecretStr = Field(
        SecretStr("sqlite:///an2c.db"),
        description="Sweeps and runs are stored in this SQLite or Postgres database.",
    )
    scheduler: str | None = Field(
        None,
        description="The Dask scheduler at this address or in this file replaces local workers.",
    )
    workers: int | None = Field(
        None,
        ge=0,
        le=1024,
        description="The service starts this many local workers; if unset, one for each core.",
    )
    token: SecretStr | None = Field(
        None, description="This is an admin's token. If it is set, every request needs a token."
    )
    webhook_url: SecretStr | None = Field(
        None, description="The service posts to this address when a sweep ends."
    )

    max_body_bytes: int = Field(
        8_000_000, gt=0, description="A request's body may have at most this many bytes."
    )
    max_archive_bytes: int = Field(
        2_000_000_000,
        gt=0,
        description="A sweep.an2c may have at most this many bytes, both packed and unpacked.",
    )
    max_nesting: int = Field(
        16, ge=5, le=200, description="A request's body may be nested at most this deep."
    )
    max_runs: int = Field(
        1_000_000, gt=0, description="A sweep or an import may have at most this many runs."
    )
    max_configurations: int = Field(
        100_000, gt=0, description="A sweep may have at most this many configurations."
    )
    max_problems: int = Field(
        2_000, gt=0, description="A sweep or an import may have at most this many problems."
    )
    max_variables: int = Field(
        1_000_000,
        gt=0,
        description="A problem may have at most this many variables, as estimated before a build.",
    )
    max_build_steps: int = Field(
        20_000_000,
        gt=0,
        description="The loops that build a problem may take at most this many turns.",
    )
    max_build_seconds: float = Field(
        900, gt=0, description="A worker may take at most this many seconds to build a problem."
    )
    max_memory: float = Field(
        8_000,
        gt=0,
        description="A run may use at most this many MB, which is also the default memory limit.",
    )

    @field_validator("token", mode="before")
    @classmethod
    def _fits_a_header(cls, token: str | SecretStr | None) -> str | SecretStr | None:
        """Refuse a token that an HTTP header cannot carry, and take an empty one for none."""
        if isinstance(token, str) and not all("!" <= character <= "~" for character in token):
            raise ValueError("AN2C_TOKEN must be printable ASCII, without spaces")
        return token or None

    @field_validator("webhook_url")
    @classmethod
    def _is_http(cls, address: SecretStr | None) -> SecretStr | None:
        """Return the address in its proper spelling, or refuse it without repeating it."""
        if not address:
            return None
        try:
            url = TypeAdapter(AnyHttpUrl).validate_python(address.get_secret_value())
        except ValidationError:
            raise ValueError("AN2C_WEBHOOK_URL must be an http:// or https:// address") from None
        return SecretStr(str(url))
