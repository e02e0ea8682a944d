"""The command that tells which of a winner's changes carry its gain."""

from pathlib import Path
from typing import Annotated

from typer import Option

from an2c.cli.connecting import connect, follow, open_source
from an2c.cli.options import By, DirectStore, Load, Metric, OtherFields, SweepId, Url, query_from
from an2c.display.blocks import show
from an2c.export_names import PICTURE_ENDINGS
from an2c.model.values import JsonObject


def ablation(
    sweep: SweepId,
    run: Annotated[
        bool,
        Option(
            "--run",
            help="First run those configurations between the defaults and the best that have not "
            "run yet.",
        ),
    ] = False,
    plot: Annotated[
        Path | None,
        Option(help="Also save a plot in this file, whose name must end in .png, .svg or .pdf."),
    ] = None,
    metric: Metric = None,
    by: By = None,
    more: OtherFields = None,
    url: Url = None,
    db: DirectStore = None,
    load: Load = None,
) -> None:
    """Show what each parameter contributes to the gain of a sweep's best configuration.

    It goes from the defaults to that configuration by changing one parameter at a time.
    """
    from an2c.display.ablations import ablation_plot, ablation_report

    if plot and plot.suffix.lower() not in PICTURE_ENDINGS:
        raise ValueError(f"--plot: the file must end in {', '.join(PICTURE_ENDINGS)}")
    if load and not (run and db):
        raise ValueError("--load is for --run with --db; a service has its own files")
    query = query_from(more, metric=metric, by=by)
    source = open_source(url, db)
    found = source.ablation(sweep, **query)
    if run and found["missing"]:
        _run_steps(sweep, query, url, db, load or [])
        found = source.ablation(sweep, **query)
    show(*ablation_report(found))
    if found["missing"] and not run:
        show("Add --run to run them.")
    if plot:
        plot.parent.mkdir(parents=True, exist_ok=True)
        ablation_plot(found).savefig(plot)
        print(plot)


def _run_steps(
    sweep: int, query: JsonObject, url: str | None, db: str | None, files: list[Path]
) -> None:
    if db is None:
        client = connect(url)
        follow(client, client.ablate(sweep, **query))
        return

    from an2c.local.store import LocalStore
    from an2c.local.sweep import Sweep

    Sweep(LocalStore.open(db, files=files), sweep).ablation(run=True, **query)
