"""The form explains its checkboxes, and no page or report shows a number as a computer would."""

import html
import re
from contextlib import closing

import pytest

from an2c.db import Database
from an2c.service.web.views.variant_groups import variant_groups
from an2c.solver.registry import BUILT_IN
from an2c.solver.variant import Variant
from tests.support.in_process import app_without_workers
from tests.support.store import add, changing, drain

RAW_NUMBER = re.compile(r"\b[\d.]+e(?:\+|-0)\d+|\b\d{5,}\.0\b")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Its first sweep has values and costs that are large or small."""
    folder = tmp_path_factory.mktemp("legibility")
    with app_without_workers(folder) as client, closing(Database(f"{folder}/an2c.db")) as store:
        sweep = add(store, kappa_C=[1e8, 1e9], kappa_a=[100, 1e6], max_iterations=200_000)
        drain(store, sweep, changing(iterations=10_001, status="solved", f=1e-7, seconds=2e-5))
        yield client


@pytest.mark.parametrize(
    "path",
    [
        "/",
        "/sweeps/1",
        "/sweeps/1/results",
        "/sweeps/1/results?metric=time",
        "/sweeps/1/head-to-head",
        "/runs",
        "/runs/1",
        "/new?clone=1",
        "/api/v1/sweeps/1/report.html",
    ],
)
def test_no_number_is_shown_raw(client, path):
    page = client.get(path).raise_for_status().text
    text = html.unescape(re.sub(r"""<(?:"[^"]*"|'[^']*'|[^>'"])*>""", " ", page))
    assert RAW_NUMBER.findall(text) == []


def test_every_checkbox_of_the_form_has_a_description(client):
    boxes = re.findall(r'<input type="checkbox"[^>]*>', client.get("/new").text)
    assert len(boxes) > len(BUILT_IN)
    assert [box for box in boxes if not re.search(r'aria-description="\w', box)] == []


def test_solvers_are_grouped_and_a_group_with_a_chosen_one_is_open():
    mine = Variant("mine", "A line search.", needs="grad", bounded=True)
    groups = variant_groups([*BUILT_IN.values(), mine], chosen=["TR2M"])
    assert [(group.heading.title, len(group.variants), group.is_open) for group in groups] == [
        ("Your own", 1, True),
        ("AN2C", 6, True),
        ("Second-order AN2C", 6, False),
        ("Baselines", 3, True),
        ("SciPy", 10, False),
        ("GALAHAD", 3, False),
        ("IPOPT from CasADi", 1, False),
        ("Uno from unopy", 1, False),
    ]
    assert groups[0].variants[0].description == "A line search. Needs gradients, and takes bounds."
    assert "takes bounds and general constraints." in groups[-1].variants[0].description
