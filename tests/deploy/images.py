"""The two base images: the official ones, or stand-ins from Debian's packages.

A stand-in is tagged with a digest of its recipe, so Docker keeps it until the recipe changes.
"""

import hashlib
import os
import shutil
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from tests.deploy.commands import run, succeeds
from tests.support.processes import ROOT

RECIPES = Path(__file__).parent / "stand_ins"

# Debian 13 has the same versions of Python and Postgres as the official images.
DEBIAN = ("--variant=minbase", "--include=python3,python3-venv,postgresql-17", "trixie")
PYTHON_VERSION = "3.13"

PULL_SECONDS = 300


class BaseImages(NamedTuple):
    python: str
    postgres: str


OFFICIAL = BaseImages(f"python:{PYTHON_VERSION}-slim", "postgres:17")


def prepare_images():
    """Builds the shipped Dockerfile, so that every stack finds its layers. Returns the bases."""
    with FileLock(Path(tempfile.gettempdir(), f"an2c-images-{os.getuid()}.lock")):
        is_official = not os.environ.get("STAND_INS") and all(map(_can_be_had, OFFICIAL))
        bases = OFFICIAL if is_official else _stand_ins()
        build(ROOT, bases, "an2c-test")
    return bases


def build(source, bases, tag):
    """Builds an2c's image from a folder, with the arguments that Compose gives."""
    arguments = "--build-arg", f"PYTHON_IMAGE={bases.python}", "--build-arg", "EXTRA_PACKAGES="
    run("docker", "build", *arguments, "--tag", tag, source)


def _exists(image):
    return succeeds("docker", "image", "inspect", image)


def _can_be_had(image):
    return _exists(image) or succeeds("docker", "pull", image, timeout=PULL_SECONDS)


def _tag(name, *recipe):
    return f"an2c-stand-in-{name}:{hashlib.sha256(repr(recipe).encode()).hexdigest()[:12]}"


def _stand_ins():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    requirements = settings["build-system"]["requires"] + settings["project"]["dependencies"]
    recipes = [path.read_text() for path in sorted(RECIPES.iterdir())]
    debian = _tag("debian", DEBIAN)
    bases = BaseImages(
        _tag("python", debian, recipes, requirements), _tag("postgres", debian, recipes)
    )
    if all(map(_exists, bases)):
        return bases
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as pool:
        context = shutil.copytree(RECIPES, Path(folder, "context"))
        wheels = pool.submit(_download, requirements, context / "wheels")
        if not _exists(debian):
            _bootstrap(debian, Path(folder))
        wheels.result()
        for name, tag in bases._asdict().items():
            options = "--file", context / f"{name}.Dockerfile", "--build-arg", f"DEBIAN={debian}"
            run("docker", "build", *options, "--tag", tag, context)
    return bases


def _download(requirements, folder):
    options = "--python-version", PYTHON_VERSION, "--only-binary", ":all:", "--dest", folder
    run(sys.executable, "-m", "pip", "download", *options, *requirements)


def _bootstrap(tag, folder):
    if not shutil.which("debootstrap"):
        raise RuntimeError("no image can be pulled, and the stand-ins need Debian's debootstrap")
    root = folder / "debian"
    archive = folder / "debian.tar"
    run("debootstrap", *DEBIAN, root)
    unused = "--exclude=./var/cache/apt/*", "--exclude=./usr/share/doc", "--exclude=./dev/*"
    run("tar", "--create", "--file", archive, "--directory", root, *unused, ".")
    path = "ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
    run("docker", "import", "--change", path, archive, tag)


if __name__ == "__main__":
    print("The base images are {} and {}.".format(*prepare_images()))
