"""Receives the file that is the body of a request."""

import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import IO

from fastapi import Request

from an2c.model.archives import SIGNATURE_BYTES, is_archive
from an2c.service.api.errors import HttpRefusal
from an2c.service.settings import Settings


@asynccontextmanager
async def uploaded(request: Request, settings: Settings) -> AsyncIterator[IO[bytes]]:
    """Lend the body as a file. Only an archive may be larger than other bodies."""
    start = b""
    with tempfile.SpooledTemporaryFile(settings.max_body_bytes) as file:
        async for part in request.stream():
            start += part[: SIGNATURE_BYTES - len(start)]
            check_size(file.tell() + len(part), settings, may_be_archive=is_archive(start))
            file.write(part)
        file.seek(0)
        yield file


def check_size(size: int, settings: Settings, may_be_archive: bool) -> None:
    """Refuse a body of so many bytes if it is over its limit."""
    most = settings.max_archive_bytes if may_be_archive else settings.max_body_bytes
    if size > most:
        variable = "AN2C_MAX_ARCHIVE_BYTES" if may_be_archive else "AN2C_MAX_BODY_BYTES"
        raise HttpRefusal(413, f"the body is over {most} bytes ({variable})", "body")
