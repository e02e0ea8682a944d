import os
import shutil

import pytest

from tests.deploy.commands import compose_command, succeeds
from tests.deploy.images import prepare_images
from tests.deploy.stack import Stack


def _require(is_there, part):
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this needs {part}")


@pytest.fixture(scope="session")
def bases():
    _require(succeeds("docker", "info") and compose_command(), "Docker and Compose")
    return prepare_images()


@pytest.fixture(scope="session")
def packet_filter():
    has_tools = shutil.which("nft") and shutil.which("nsenter")
    _require(has_tools and os.getuid() == 0, "root, nftables and nsenter")


@pytest.fixture(scope="module")
def stack(bases, tmp_path_factory):
    """One that is not up yet. The containers' logs stay in its folder."""
    with Stack(bases, tmp_path_factory.mktemp("stack")) as made:
        print(f"The containers' logs are kept in {made.folder}")
        yield made
