"""Our inner packages have common names, which a user's own files may take."""

import sys
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def require_ours(*packages: str) -> None:
    for name in packages:
        loaded = sys.modules.get(name)
        origin = (
            getattr(loaded, "__file__", None)
            if loaded
            else getattr(find_spec(name), "origin", None)
        )
        if origin and Path(origin).resolve() != ROOT / name / "__init__.py":
            raise ImportError(
                f"{origin} shadows an2c's inner package {name!r}. "
                "Rename it, or start Python with -P to keep its folder off sys.path."
            )


def leave_current_folder() -> None:
    """`python -m` puts it first on the path."""
    if sys.path and Path(sys.path[0]).resolve() == Path.cwd().resolve() != ROOT:
        del sys.path[0]
