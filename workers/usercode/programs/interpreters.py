"""The interpreters that run m-files and Julia files, and the commands that start them."""

import os
import shutil
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from an2c.workers.usercode.programs.errors import BadProgram

Language: TypeAlias = Literal["matlab", "julia", "executable"]

LANGUAGE_OF_SUFFIX: dict[str, Language] = {".m": "matlab", ".jl": "julia"}
DRIVERS = Path(__file__).parent / "drivers"
DRIVER_OF: dict[Language, Path] = {
    "matlab": DRIVERS / "an2c_serve.m",
    "julia": DRIVERS / "an2c_serve.jl",
}

USUAL_COMMANDS: dict[Language, Sequence[str]] = {
    "matlab": ("octave-cli", "octave", "matlab"),
    "julia": ("julia",),
}
TITLES: dict[Language, str] = {"matlab": "Octave or Matlab", "julia": "Julia"}


@dataclass(frozen=True)
class Interpreter:
    """What runs a program's file. An executable has one with no command."""

    language: Language

    command: str = ""
    """A name on the `PATH`, which each machine looks up for itself, or else a path."""

    @classmethod
    def for_file(cls, path: str, command: str | None = None) -> "Interpreter":
        """Return the given interpreter or the first usual one here, or raise `BadProgram`."""
        name = os.path.basename(path)
        language = language_of(path)
        if language == "executable":
            if command:
                raise BadProgram(f"{name} is no m-file or Julia file, so it takes no interpreter")
            return cls(language)
        candidates = [command] if command else USUAL_COMMANDS[language]
        for candidate in candidates:
            if shutil.which(candidate):
                return cls(
                    language, os.path.abspath(candidate) if os.sep in candidate else candidate
                )
        raise BadProgram(f"{name} needs {_missing(language, candidates)}")

    @property
    def patience(self) -> float:
        """The seconds for which it may stay silent past a run's time limit.

        Julia compiles as it runs, and can tell only afterwards that this is what it was doing.
        """
        return 20.0 if self.language == "julia" else 1.0

    @property
    def untimed_seconds(self) -> float:
        """The most that one run may take besides its timed part, and besides the start."""
        return 300.0 if self.language == "julia" else 10.0

    @property
    def idle_megabytes(self) -> float:
        """The memory that it may keep between runs, rather than be started again."""
        return 0.0 if self.language == "executable" else 1500.0

    def why_missing(self) -> str | None:
        """Return what this machine lacks to run it, if anything."""
        if not self.command or shutil.which(self.command):
            return None
        return f"it needs {_missing(self.language, [self.command])}"

    def command_line(self, entry: str) -> list[str]:
        """Return the command that serves this file. A driver finds it in its environment."""
        if self.language == "executable":
            return [entry]
        if self.language == "julia":
            folder = os.path.dirname(entry)
            has_project = os.path.exists(os.path.join(folder, "Project.toml"))
            project = [f"--project={folder}"] if has_project else []
            return [self.command, "--startup-file=no", *project, str(DRIVER_OF["julia"])]
        start = "addpath(getenv('AN2C_DRIVERS')); an2c_serve"
        if "matlab" in os.path.basename(self.command).lower():
            return [self.command, "-singleCompThread", "-batch", f"{start}('clear')"]
        quiet = ["--no-window-system", "--no-init-file", "--no-history", "--quiet"]
        return [self.command, *quiet, "--eval", f"{start}('fork')"]


def language_of(path: str) -> Language:
    """Return the language of a file, by its suffix."""
    return LANGUAGE_OF_SUFFIX.get(os.path.splitext(path)[1], "executable")


def _missing(language: Language, commands: Sequence[str]) -> str:
    wanted = " or ".join(commands)
    return f"{TITLES[language]}, and {socket.gethostname()} has no {wanted} on its PATH"
