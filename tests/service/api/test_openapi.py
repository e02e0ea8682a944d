"""The OpenAPI document is true, and a client that is generated from it works."""

import io
import json
import subprocess
from importlib import import_module
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from an2c.service.schemas.request import SweepRequest
from tests.support.in_process import app_without_workers
from tests.support.processes import BIN, Service, environment, until

TOKEN = "t0ken"
RIVAL = b"solver,problem,status,cost\nrival,BEALE,solved,1\n"


@pytest.fixture(scope="module")
def document(tmp_path_factory):
    with app_without_workers(tmp_path_factory.mktemp("openapi")) as client:
        return client.get("/openapi.json").json()


def operations(document):
    return [operation for path in document["paths"].values() for operation in path.values()]


def test_operations_have_the_distinct_names_of_their_functions(document):
    names = [operation["operationId"] for operation in operations(document)]
    assert {"submit_sweep", "get_ranking", "import_results"} < set(names)
    assert len(set(names)) == len(names)


def test_only_health_and_liveness_never_need_a_token(document):
    unguarded = {each["operationId"] for each in operations(document) if not each["security"]}
    assert unguarded == {"get_health", "get_liveness"}


@pytest.mark.parametrize("word", ["ge", "gt", "le", "lt", "min_length", "max_length"])
def test_no_bound_is_left_in_pydantics_words(document, word):
    assert f'"{word}":' not in json.dumps(document)


def test_the_bounds_of_a_request_are_those_that_are_enforced(document):
    fields = document["components"]["schemas"]["SweepRequest"]["properties"]
    bounds = [
        (name, schema[bound], step)
        for name, field in fields.items()
        for schema in field.get("anyOf", [field])
        for bound, step in (("minimum", -1), ("maximum", 1))
        if bound in schema
    ]
    assert {("repeats", 1, -1), ("max_evaluations", 1, -1)} < set(bounds)
    for name, bound, step in bounds:
        SweepRequest.model_validate({name: bound})
        with pytest.raises(ValidationError):
            SweepRequest.model_validate({name: bound + step})


@pytest.fixture(scope="module")
def generated(tmp_path_factory, _cache):
    """A service with a token, and a client of it that openapi-python-client has written."""
    folder = tmp_path_factory.mktemp("generated")
    with (
        Service(folder, "--workers", 1, AN2C_TOKEN=TOKEN) as service,
        pytest.MonkeyPatch.context() as patch,
    ):
        document = service.http.get(f"{service.url}/openapi.json", auth=("", TOKEN))
        (folder / "openapi.json").write_bytes(document.content)
        (folder / "generator.json").write_text('{"post_hooks": []}')  # which only format the code
        options = "--path openapi.json --config generator.json --output-path made --meta none"
        generator = subprocess.run(
            [BIN / "openapi-python-client", "generate", *options.split(), "--fail-on-warning"],
            cwd=folder,
            env=environment(),
            capture_output=True,
            text=True,
        )
        assert generator.returncode == 0, generator.stdout + generator.stderr
        patch.syspath_prepend(folder)
        client = import_module("made").AuthenticatedClient(
            service.url, TOKEN, raise_on_unexpected_status=True, httpx_args={"trust_env": False}
        )

        def call(route, *arguments, **keywords):
            return import_module(f"made.api.{route}").sync(*arguments, client=client, **keywords)

        with client:
            yield SimpleNamespace(
                call=call, models=import_module("made.models"), types=import_module("made.types")
            )


@pytest.mark.slow
def test_a_generated_client_submits_follows_and_ranks(generated):
    request = generated.models.SweepRequest(kappa_a=[10, 100], problems=["BEALE", "CUBE"])
    sweep = generated.call("sweeps.submit_sweep", body=request)
    until(lambda: generated.call("sweeps.get_sweep", sweep.id).state == "finished")
    assert '"state":"finished"' in generated.call("sweeps.follow_sweep", sweep.id)
    ranking = generated.call("analysis.get_ranking", sweep.id)
    assert sorted(item.parameters["kappa_a"] for item in ranking.items) == [10, 100]
    runs = generated.call("runs.list_runs_of_sweep", sweep.id)
    assert [run.status for run in runs.items] == ["solved"] * 4


@pytest.mark.slow
def test_a_generated_client_adds_no_grid_of_its_own(generated):
    grid = generated.models.Grid(variant="AN2CX")
    request = generated.models.SweepRequest(grids=[grid], problems="BEALE")
    assert generated.call("sweeps.preview_sweep", body=request).configurations == 1


@pytest.mark.slow
def test_a_generated_client_imports_a_file(generated):
    file = generated.types.File(io.BytesIO(RIVAL))
    assert generated.call("files.import_results", body=file).progress.solved == 1
