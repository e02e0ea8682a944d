"""Lists the commands, in the order of `an2c --help`. Each one's docstring is its help."""

from typing import Annotated

import typer

import an2c
from an2c.cli import (
    ablations,
    closely,
    comparing,
    doctor,
    exploring,
    importing,
    listing,
    problems,
    programs,
    queueing,
    results,
    running,
    serving,
    solving,
    stores,
    tokens,
)

app = typer.Typer(
    help="Tune and compare optimisation solvers on CUTEst problems.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they would print local variables, secrets among them
)
app.command("run")(running.run)
app.command("serve")(serving.serve)
app.command("submit")(queueing.submit)
app.command("status")(queueing.status)
app.command("sweeps")(listing.sweeps)
app.command("update")(listing.update)
app.command("cancel")(queueing.cancel)
app.command("resume")(queueing.resume)
app.command("retry")(running.retry)
app.command("extend")(running.extend)
app.command("results")(results.list_runs)
app.command("ranking")(results.ranking)
app.command("advice")(results.advice)
app.command("history")(closely.history)
app.command("head-to-head")(closely.head_to_head)
app.command("compare")(comparing.compare)
app.command("versions")(closely.versions)
app.command("ablation")(ablations.ablation)
app.command("profile")(results.profile)
app.command("store")(exploring.store)
app.command("export")(results.export)
app.command("import")(importing.import_results)
app.command("trust")(importing.trust)
app.command("backup")(stores.backup)
app.command("copy")(stores.copy)
app.add_typer(tokens.app, name="token")
app.command("solve")(solving.solve)
app.command("problems")(problems.problems)
app.command("include")(programs.include)
app.command("doctor")(doctor.doctor)


def _show_version(wanted: bool) -> None:
    """Print the version and exit, if `--version` was given."""
    if wanted:
        print(f"an2c {an2c.__version__}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Declare the options that stand before any command."""
