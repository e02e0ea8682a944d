"""The private attribute through which Dask is kept from looking up the machine's address."""

from distributed.comm import inproc

from an2c.workers.cluster.inproc_address import label_connections_as_loopback


def test_dask_takes_our_label_and_looks_up_no_address(monkeypatch):
    def look_up(*_):
        raise AssertionError("Dask has changed how it labels connections within a process")

    monkeypatch.setattr(inproc, "get_ip", look_up)
    monkeypatch.setattr(inproc.global_manager, "_ip", None)
    label_connections_as_loopback()
    assert inproc.InProcBackend.manager.new_address().startswith("127.0.0.1/")
