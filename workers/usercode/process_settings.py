"""Carries to a worker the settings of a whole process that change what numerical code computes.

A script that switches on JAX's doubles changes no object that travels with its solver.
"""

import os
import sys
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import TypeAlias

Value: TypeAlias = bool | int | str | None
ProcessSettings: TypeAlias = Mapping[str, Value]

SELF_CONTAINED = {"numpy", "scipy"}
"""The libraries that are known to use none of those that have settings."""

TRUE_WORDS = ("1", "true", "t", "yes", "y", "on")  # as JAX reads its variables


@dataclass(frozen=True)
class Setting:
    """One setting of a library."""

    library: str
    read: Callable[[ModuleType], Value]
    write: Callable[[ModuleType, Value], None]
    default: Value

    variable: str = ""
    """The environment variable from which the library takes another default."""

    def initial(self) -> Value:
        """Return the value that the library starts with in this process."""
        text = os.environ.get(self.variable) if self.variable else None
        if text is None:
            return self.default
        return text.lower() in TRUE_WORDS if isinstance(self.default, bool) else text


def _of_jax(name: str, default: Value) -> Setting:
    def read(jax: ModuleType) -> Value:
        value = getattr(jax.config, name)
        return getattr(value, "value", value)  # some are the members of an Enum

    return Setting(
        "jax", read, lambda jax, value: jax.config.update(name, value), default, name.upper()
    )


SETTINGS = {
    "jax.enable_x64": _of_jax("jax_enable_x64", False),
    "jax.default_matmul_precision": _of_jax("jax_default_matmul_precision", None),
    "jax.default_prng_impl": _of_jax("jax_default_prng_impl", "threefry2x32"),
    "jax.disable_jit": _of_jax("jax_disable_jit", False),
    "jax.debug_nans": _of_jax("jax_debug_nans", False),
    "torch.default_dtype": Setting(
        "torch",
        lambda torch: str(torch.get_default_dtype()).removeprefix("torch."),
        lambda torch, name: torch.set_default_dtype(getattr(torch, str(name))),
        "float32",
    ),
    "mpmath.prec": Setting(
        "mpmath",
        lambda mpmath: mpmath.mp.prec,
        lambda mpmath, bits: setattr(mpmath.mp, "prec", bits),
        53,
    ),
    "decimal.prec": Setting(
        "decimal",
        lambda decimal: decimal.getcontext().prec,
        lambda decimal, digits: setattr(decimal.getcontext(), "prec", digits),
        28,
    ),
}


def current_settings() -> dict[str, Value]:
    """Return the imported libraries' settings that another process might not start with."""
    found = {}
    for name, setting in SETTINGS.items():
        if library := sys.modules.get(setting.library):
            value = setting.read(library)
            if value != setting.default or value != setting.initial():
                found[name] = value
    return found


def settings_for(packages: Collection[str]) -> dict[str, Value]:
    """Return those of the current settings that can matter to code that uses these packages."""
    may_use_any = not SELF_CONTAINED.issuperset(set(packages) - sys.stdlib_module_names)
    return {
        name: value
        for name, value in current_settings().items()
        if may_use_any or SETTINGS[name].library in packages
    }


def apply_settings(wanted: ProcessSettings) -> None:
    """Make these settings, and put all others back to what their libraries start with."""
    for name, setting in SETTINGS.items():
        if name in wanted and setting.library not in sys.modules:
            with suppress(ImportError):  # code that needs the library will say that it is missing
                import_module(setting.library)
        if library := sys.modules.get(setting.library):
            value = wanted[name] if name in wanted else setting.initial()
            if setting.read(library) != value:
                setting.write(library, value)
