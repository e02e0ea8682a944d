"""Triggers that make a store misbehave, in the dialect of SQLite or of Postgres."""

from contextlib import contextmanager


def _execute(store, *statements):
    with store.write() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


def _on_postgres(store, name, table, body):
    _execute(
        store,
        f"CREATE FUNCTION {name}() RETURNS trigger AS $$ BEGIN {body}; RETURN NEW; END $$ "
        "LANGUAGE plpgsql",
        f"CREATE TRIGGER {name} BEFORE INSERT ON {table} FOR EACH ROW EXECUTE FUNCTION {name}()",
    )


@contextmanager
def refusing_runs(store, problem, message):
    """Within the block, the store raises an error for every run on this problem."""
    if store.is_sqlite:
        refusal = f"WHEN NEW.name = '{problem}' BEGIN SELECT RAISE(ABORT, '{message}'); END"
        _execute(store, f"CREATE TRIGGER picky BEFORE INSERT ON runs {refusal}")
    else:
        body = f"IF NEW.name = '{problem}' THEN RAISE '{message}'; END IF"
        _on_postgres(store, "picky", "runs", body)
    yield
    _execute(store, "DROP TRIGGER picky" if store.is_sqlite else "DROP TRIGGER picky ON runs")


def order_batches(store, first):
    """From now on batches are taken for quick, and those on these problems go first, in order."""
    cases = " ".join(f"WHEN '{name}' THEN {len(first) + 1 - k}" for k, name in enumerate(first))
    cost = f"CASE NEW.problem {cases} ELSE 1 END / 1e3"
    if store.is_sqlite:
        update = f"UPDATE batches SET cost = {cost} WHERE id = NEW.id"
        _execute(store, f"CREATE TRIGGER ranked AFTER INSERT ON batches BEGIN {update}; END")
    else:
        _on_postgres(store, "ranked", "batches", f"NEW.cost := {cost}")
