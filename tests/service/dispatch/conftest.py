import pytest

from tests.support.processes import Service


@pytest.fixture
def serve(started, tmp_path, url):
    """Starts a service on this test's store, which is of each kind in turn."""
    return lambda *arguments, **variables: started(
        Service(tmp_path, *arguments, db=url, **variables)
    )
