"""The `an2c` command. Each command imports what it needs, so that `--help` is quick."""

import io
import sys

from an2c.errors import ServiceError
from an2c.installation import require_inner_packages


def main() -> None:
    """Run the command line. An error that a user can mend is one message, with exit code 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal may have no π
    try:
        require_inner_packages()
        from an2c.cli.commands import app  # its help texts need an inner package

        app(prog_name="an2c")
    except (ServiceError, ValueError, OSError, ImportError) as error:
        message = f"error: {error}"
        if isinstance(error, ServiceError) and error.status is None:
            message += " To read a store without one, give --db."
        print(message, file=sys.stderr)
        sys.exit(1)
