"""Who asks something of a store, and what each role may do."""

from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    """A reader only reads, a user also changes their own sweeps, and an admin changes any."""

    READER = "reader"
    USER = "user"
    ADMIN = "admin"


@dataclass(frozen=True)
class Caller:
    """Whoever has made a request."""

    name: str | None
    """That of their token, and so the owner of what they submit. None for the `OPERATOR`."""

    role: Role

    def __str__(self) -> str:
        return self.name or "the operator"

    @property
    def is_admin(self) -> bool:
        """Whether they may do everything."""
        return self.role is Role.ADMIN

    @property
    def may_submit(self) -> bool:
        """Whether they may add sweeps."""
        return self.role is not Role.READER

    def may_change(self, owner: str | None) -> bool:
        """Return whether they may change a sweep of this owner. One with none is the admins'."""
        return self.is_admin or (self.may_submit and self.is_named(owner))

    def is_named(self, name: str | None) -> bool:
        """Return whether this is their name, in any case. No two tokens differ only in case."""
        return bool(name and self.name and name.casefold() == self.name.casefold())


OPERATOR = Caller(None, Role.ADMIN)
"""Whoever has `AN2C_TOKEN`, uses a service that has no tokens, or opens the store directly."""


@dataclass(frozen=True)
class TokenRecord:
    """A named token as the store keeps it. Times are seconds since the epoch."""

    name: str
    role: Role

    digest: str
    """Its SHA-256. The token itself is stored nowhere."""

    created_at: float
    revoked_at: float | None = None
