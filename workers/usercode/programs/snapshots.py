"""Writes a program's files into the cache, so that a run meets them as they were when packed.

A snapshot repeats their whole paths, so they find each other as they do where the user has them.
"""

import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from an2c.problems.locations import cache_folder
from an2c.workers.usercode.checksums import checksum
from an2c.workers.usercode.ownership import is_shared_library
from an2c.workers.usercode.programs.errors import ProgramError
from an2c.workers.usercode.programs.files import PackedFile, ProgramFiles
from an2c.workers.usercode.programs.interpreters import DRIVERS
from an2c.workers.usercode.programs.matlab_source import is_matlab_code
from an2c.workers.usercode.programs.processes import Launch

KEPT_SECONDS = 30 * 24 * 3600  # after its last use
LIBRARY_PATH = "DYLD_LIBRARY_PATH" if sys.platform == "darwin" else "LD_LIBRARY_PATH"
READ_AND_RUN = 0o555


@dataclass(frozen=True)
class Snapshot:
    """A program's files under a folder of the cache."""

    files: ProgramFiles
    root: str

    @classmethod
    def of(cls, files: ProgramFiles) -> Self:
        """Return the snapshot of these files, having written it if this machine has none."""
        name = f"{files.key}-{os.getuid()}"  # users may share a cache, and not read each other's
        snapshot = cls(files, str(cache_folder().resolve() / "programs" / name))
        try:
            if os.path.isdir(snapshot.root):
                os.utime(snapshot.root)
            else:
                snapshot._write()
        except OSError as error:
            raise ProgramError(f"its files cannot be written to the cache: {error}") from None
        return snapshot

    def holds(self, path: str) -> bool:
        """Return whether this is one of the program's files, here or where the user has it."""
        return any(file.path == self.in_users_terms(path) for file in self.files.packed)

    def in_users_terms(self, text: str) -> str:
        """Return a text with each path into the snapshot replaced by the original."""
        return text.replace(self.root, "")

    def launch(self) -> Launch:
        """Return how to start the program from these files."""
        files = self.files
        entry = self.root + files.entry
        variables = {"GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}  # so that a crash loses no output
        if files.interpreter.command:
            variables["AN2C_DRIVERS"] = str(DRIVERS)
            variables["AN2C_PROGRAM"] = entry
            variables["AN2C_FOLDERS"] = os.pathsep.join(self.root + each for each in files.folders)
        libraries = [file.path for file in files.packed if is_shared_library(file.path)]
        if libraries:
            folders = [self.root + os.path.dirname(path) for path in libraries]
            folders += filter(None, [os.environ.get(LIBRARY_PATH)])
            variables[LIBRARY_PATH] = os.pathsep.join(dict.fromkeys(folders))
        command = files.interpreter.command_line(entry)
        return Launch(tuple(command), self._working_folder(), tuple(variables.items()))

    def link_neighbours(self) -> None:
        """Link the data and folders beside the program's file, since it may look for them there.

        Other m-files are left out, so that a helper which the version has missed cannot run.
        """
        folder = self.files.folders[0]
        with suppress(OSError):  # this machine may lack the folder
            for name in set(os.listdir(folder)) - set(os.listdir(self.root + folder)):
                path = os.path.join(folder, name)
                if not is_matlab_code(name):
                    with suppress(FileExistsError):
                        os.symlink(path, self.root + path)

    def _working_folder(self) -> str:
        """Return ours, unless it holds other code of the same names, which Octave would prefer."""
        folder = os.getcwd()
        if self.files.interpreter.language != "matlab":
            return folder
        for file in self.files.packed:
            for home in self.files.folders:
                namesake = os.path.join(folder, os.path.relpath(file.path, home))
                is_below = file.path.startswith(os.path.join(home, ""))
                if is_below and checksum(namesake) not in (None, file.checksum):
                    return self.root + self.files.folders[0]
        return folder

    def _write(self) -> None:
        """Write the files aside and then move them, since other processes may do the same."""
        parent = os.path.dirname(self.root)
        os.makedirs(parent, exist_ok=True)
        _remove_unused(parent)
        draft = tempfile.mkdtemp(dir=parent)
        try:
            for folder in self.files.folders:
                os.makedirs(draft + folder, exist_ok=True)
            for file in self.files.packed:
                _write_file(file, Path(draft + file.path))
            os.rename(draft, self.root)
        except OSError:
            shutil.rmtree(draft, ignore_errors=True)
            if not os.path.isdir(self.root):
                raise


def _write_file(file: PackedFile, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if file.contents is None:
        path.symlink_to(file.path)
    else:
        path.write_bytes(file.contents)
        path.chmod(READ_AND_RUN)


def _remove_unused(folder: str) -> None:
    for entry in os.scandir(folder):
        with suppress(OSError):
            if time.time() - entry.stat().st_mtime > KEPT_SECONDS:
                shutil.rmtree(entry.path)
