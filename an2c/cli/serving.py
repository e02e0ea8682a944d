"""The command that serves the API and the pages."""

import logging
import os
from contextlib import suppress
from typing import Annotated

from typer import Option

from an2c.cli.options import Database, Load, Scheduler, Workers
from an2c.installation import require_unix


def prepare_process(log_level: int) -> None:
    """Set this process up to hold a service. It must come before NumPy is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores belong to the workers
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("an2c").setLevel(log_level)


def serve(
    host: Annotated[
        str | None,
        Option(
            help="The address to listen on. The default is 127.0.0.1. An address that other "
            "machines can reach is allowed only if the service has a token."
        ),
    ] = None,
    port: Annotated[
        int | None,
        Option(help="The port to listen on. The default is 8000, and 0 picks a free port."),
    ] = None,
    db: Database = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    load: Load = None,
) -> None:
    """Start the service, which offers the HTTP API and the web pages, and runs queued sweeps."""
    require_unix("`an2c serve`")
    prepare_process(logging.INFO)

    from an2c.local.requests import settings_with
    from an2c.service.api.server import Server
    from an2c.workers.usercode.registry import CodeRegistry

    settings = settings_with(db, host=host, port=port, workers=workers, scheduler=scheduler)
    code = CodeRegistry(load or ())
    code.require_files()
    code.current()  # reads the files, so that the first request need not
    server = Server(settings, code)
    print(f"an2c is serving {server.url} on {server.service.database}", flush=True)
    with suppress(KeyboardInterrupt):
        server.serve_until_stopped()
