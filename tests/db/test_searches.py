"""Which configurations count as found by a search."""

from an2c.db import searches, tables
from tests.support.filling import fill
from tests.support.store import read


def test_no_variants_defaults_count_as_found_by_the_search(store):
    parameters = {"sigma_0": [1, 7]}
    sweep = fill(store, variant=["AN2CER", "AN2CE"], parameters=parameters, problems=["BEALE"])
    with store.write() as connection:
        connection.execute(tables.sweeps.update().values(kind="search"))
    found = read(store, searches.kept_by_searches, ["AN2CER", "AN2CE"], sweep)
    assert [one.parameters["sigma_0"] for one in found] == [7, 7]
