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
            _check_size(file.tell() + len(part), is_archive(start), settings)
            file.write(part)
        file.seek(0)
        yield file


def _check_size(size: int, of_archive: bool, settings: Settings) -> None:
    setting = "max_archive_bytes" if of_archive else "max_body_bytes"
    most = getattr(settings, setting)
    if size > most:
        raise HttpRefusal(413, f"the body is over {most} bytes (AN2C_{setting.upper()})", "body")
