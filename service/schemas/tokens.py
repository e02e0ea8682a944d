"""Named tokens, as they are asked for and as they are shown."""

import re
import unicodedata
from datetime import datetime
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, BaseModel, Field

from an2c.model.callers import TokenRecord
from an2c.service.schemas.fields import AnyCase, Strict

RoleName: TypeAlias = Literal["reader", "user", "admin"]

LONGEST_NAME = 64

_NAME = re.compile(r"\w[\w.@+-]*( [\w.@+-]+)*")


def checked_name(typed: str) -> str:
    """Return the name of a token or an owner, and refuse one that an address or a log garbles."""
    name = unicodedata.normalize("NFC", typed).strip()
    if not _NAME.fullmatch(name):
        raise ValueError(
            "a name starts with a letter or a digit, and may also hold . _ - + @ and single spaces"
        )
    return name


TokenName = Annotated[str, Field(max_length=LONGEST_NAME), AfterValidator(checked_name)]


class TokenRequest(Strict):
    """A token to make."""

    name: TokenName = Field(description="Whose it is. The sweeps that it submits get this owner.")
    role: Annotated[RoleName, AnyCase] = Field(
        "user",
        description="A reader only reads, a user also submits and changes their own sweeps, and an "
        "admin does everything.",
    )


class Token(BaseModel):
    """What is known of a token, which is all but the token itself."""

    name: str
    role: RoleName
    created_at: datetime
    revoked_at: datetime | None

    @classmethod
    def of(cls, record: TokenRecord) -> Self:
        """Describe a stored token."""
        return cls.model_validate(vars(record) | {"role": record.role.value})


class NewToken(Token):
    """A token that has just been made."""

    token: str = Field(description="The token itself. It cannot be shown again.")


class Identity(BaseModel):
    """Who the service takes a caller for."""

    name: str | None = Field(description="Null for AN2C_TOKEN, and where no token is needed.")
    role: RoleName
