"""Settings, each of which may come from an `AN2C_*` variable."""

import ipaddress
from typing import Any, Self

from pydantic import Field, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="AN2C_", env_ignore_empty=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    database_url: SecretStr = SecretStr("sqlite:///an2c.db")
    scheduler: str | None = None
    workers: int | None = Field(None, ge=0, le=1024)
    token: SecretStr | None = None

    max_body_bytes: int = Field(8_000_000, gt=0)
    max_nesting: int = Field(16, ge=5, le=200)
    max_runs: int = Field(1_000_000, gt=0)
    max_configurations: int = Field(100_000, gt=0)
    max_problems: int = Field(2_000, gt=0)
    max_variables: int = Field(1_000_000, gt=0)
    max_build_steps: int = Field(20_000_000, gt=0)
    max_build_seconds: float = Field(900, gt=0)
    max_memory: float = Field(8_000, gt=0)

    @field_validator("token", mode="before")
    @classmethod
    def _fits_a_header(cls, token: Any) -> Any:
        if isinstance(token, str) and not all("!" <= character <= "~" for character in token):
            raise ValueError("AN2C_TOKEN must be printable ASCII, without spaces")
        return token or None

    @model_validator(mode="after")
    def _guarded_beyond_loopback(self) -> Self:
        if not self.token and not is_loopback(self.host):
            raise ValueError(
                f"serving on {self.host!r}, beyond loopback, needs AN2C_TOKEN to be set"
            )
        return self
