"""The commands that talk to a running service."""

from itertools import islice
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from an2c.cli.options import Beside, Metric, Mixed, SweepFile, SweepId, Url, connect

Output = Annotated[Path, Option("--output", "-o", help="Its ending chooses the format.")]
Many = list[str] | None

EXPORTS = {
    ".csv": "runs.csv",
    ".parquet": "runs.parquet",
    ".tex": "ranking.tex",
    ".json": "sweep.json",
}


def picture_name(output: Path) -> str:
    if output.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"--output must end in .png, .svg or .pdf, not {output.name!r}")
    return f"profile{output.suffix.lower()}"


def _show(sweeps: list[dict[str, object]]) -> None:
    from an2c.cli import display

    display.sweeps(sweeps)


def submit(
    file: SweepFile,
    wait: Annotated[bool, Option("--wait", help="Show progress until it ends.")] = False,
    url: Url = None,
) -> None:
    """Queue a sweep."""
    from an2c.cli import display

    client = connect(url)
    sweep = client.submit(file)
    _show([sweep := display.follow(client, sweep) if wait else sweep])
    if wait and sweep["state"] != "finished":
        raise Exit(1)


def status(
    sweep: Annotated[int | None, Argument(help="The latest sweeps if unset.")] = None,
    url: Url = None,
) -> None:
    """Show progress."""
    client = connect(url)
    _show(client.get("/sweeps", limit=30)["items"] if sweep is None else [client.sweep(sweep)])


def cancel(sweep: SweepId, url: Url = None) -> None:
    """Stop a sweep, keeping its results."""
    _show([connect(url).cancel(sweep)])


def resume(sweep: SweepId, url: Url = None) -> None:
    """Run the rest of a cancelled or failed sweep."""
    _show([connect(url).resume(sweep)])


def results(
    sweep: SweepId,
    status: Annotated[Many, Option(help="Only runs that ended so.")] = None,
    problem: Annotated[Many, Option(help="Only this problem.")] = None,
    variant: Annotated[Many, Option(help="Only this variant.")] = None,
    sort: Annotated[str, Option(help="A field, or -field to descend.")] = "id",
    limit: Annotated[int, Option(min=1, help="Rows to show; `export` saves all.")] = 50,
    url: Url = None,
) -> None:
    """List a sweep's runs."""
    from an2c.cli import display

    headings = [
        ">id",
        "problem",
        ">n",
        "config",
        "status",
        ">iterations",
        ">f",
        ">gradient_norm",
        ">seconds",
    ]
    filters = {"status": status, "problem": problem, "variant": variant, "sort": sort}
    runs = list(islice(connect(url).iter_runs(sweep, **filters), limit + 1))
    display.table(headings, ([run[name.lstrip(">")] for name in headings] for run in runs[:limit]))
    if runs[limit:]:
        display.say(f"There are more; raise --limit, or use `an2c export {sweep} -o runs.csv`.")


def ranking(
    sweep: SweepId,
    metric: Metric = "iterations",
    beside: Beside = None,
    mixed: Mixed = False,
    baseline: Annotated[str | None, Option(help="The label to cross-validate against.")] = None,
    top: Annotated[int, Option(min=1, help="Rows to show.")] = 20,
    url: Url = None,
) -> None:
    """Rank a sweep's configurations, and cross-validate the winner."""
    from an2c.cli import display

    display.ranking(connect(url), sweep, top, baseline, metric=metric, beside=beside, mixed=mixed)


def profile(
    sweep: SweepId,
    output: Output = Path("profile.png"),
    metric: Metric = "iterations",
    kind: Annotated[str, Option(help="performance, nested or data.")] = "performance",
    beside: Beside = None,
    mixed: Mixed = False,
    url: Url = None,
) -> None:
    """Save a profile as PNG, SVG or PDF."""
    query = {"metric": metric, "kind": kind, "beside": beside, "mixed": mixed}
    print(connect(url).download(sweep, picture_name(output), output, **query))


def export(sweep: SweepId, output: Output, url: Url = None) -> None:
    """Save the runs (.csv, .parquet), the ranking (.tex) or the resolved sweep (.json)."""
    if output.suffix.lower() not in EXPORTS:
        raise ValueError(f"--output must end in one of {', '.join(EXPORTS)}, not {output.name!r}")
    print(connect(url).download(sweep, EXPORTS[output.suffix.lower()], output))


def import_(
    file: Annotated[Path, Argument(help="A CSV with solver, problem, status and cost.")],
    metric: Metric = "iterations",
    like: Annotated[int | None, Option(help="A sweep whose limits these runs had too.")] = None,
    encoding: Annotated[str | None, Option(help="Detected if unset.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark; detected if unset.")] = None,
    solved: Annotated[Many, Option(help="A status that means success.")] = None,
    url: Url = None,
) -> None:
    """Store another solver's results, to compare with through --beside."""
    query = {"like": like, "encoding": encoding, "decimal": decimal, "solved": solved}
    _show([connect(url).import_results(file, metric=metric, **query)])
