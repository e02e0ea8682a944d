"""Reads the signature of a user's function alike on every version of Python."""

import inspect
import sys
from collections.abc import Callable


def signature_of(function: Callable[..., object]) -> inspect.Signature:
    """Return a function's signature, even if an annotation names what only a type checker imports.

    From Python 3.14 on annotations are evaluated when they are read, which may raise NameError.
    """
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)
