"""A stored sweep, as a Python object."""

import base64
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from an2c.display import text
from an2c.display.progress import progress_bar
from an2c.exports import export_name
from an2c.local.reading import Reader
from an2c.local.requests import checked
from an2c.service.results import files as exports
from an2c.service.results.failures import Failure
from an2c.service.schemas.queries import FigureQuery
from an2c.wire import Json, parameters_of, table_of_runs, with_parameters

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class Best(dict[str, Any]):
    """The first row of a ranking, whose keys are attributes too: `variant`, `parameters`, `pi`…"""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __repr__(self) -> str:
        return f"Best(variant={self['variant']!r}, parameters={self['parameters']!r})"


class Sweep:
    """It prints as its ranking. Keywords are those of the routes, such as `metric` or `beside`."""

    def __init__(self, reader: Reader, sweep_id: int) -> None:
        self._reader, self.id = reader, reader.sweep(sweep_id)["id"]

    @property
    def name(self) -> str:
        return str(self._reader.sweep(self.id)["name"])

    @property
    def state(self) -> str:
        """finished, failed or cancelled; or queued or running, if it is being run elsewhere."""
        return str(self._reader.sweep(self.id)["state"])

    @property
    def error(self) -> str | None:
        """Why the sweep, or a solver in it, failed."""
        return self._reader.sweep(self.id)["error"]

    @property
    def notice(self) -> str | None:
        """Why its runs cannot be reused, if so."""
        return self._reader.sweep(self.id)["notice"]

    @property
    def progress(self) -> dict[str, int]:
        """How many runs are planned (`total`), `done`, `solved` and `reused`."""
        return dict(self._reader.sweep(self.id)["progress"])

    @property
    def best(self) -> Best | None:
        """The winner, with its `variant` and `parameters`; None if nothing was solved."""
        items = self._reader.ranking(self.id)["items"]
        if not items or not items[0]["solved_percent"]:
            return None
        return Best(items[0] | {"parameters": parameters_of(items[0])})

    @staticmethod
    def _query(query: Json) -> Json:
        """`beside` may hold sweeps as well as their numbers."""
        if (others := query.get("beside")) is None:
            return query
        others = others if isinstance(others, list | tuple) else [others]
        return query | {"beside": [getattr(other, "id", other) for other in others]}

    def ranking(self, **query: Any) -> "pandas.DataFrame":
        """Best first, with a column for each parameter. `attrs` has the metric and any warnings."""
        import pandas

        report = self._reader.ranking(self.id, **self._query(query))
        rows = [
            with_parameters(dict.fromkeys(text.RANKED_FIRST) | item) for item in report.pop("items")
        ]
        table = pandas.DataFrame(rows, columns=None if rows else text.RANKED_FIRST)
        table.attrs.update(report)
        return table

    def runs(self, **filters: Any) -> "pandas.DataFrame":
        """A row for each run, with the columns of `Client.runs`."""
        return table_of_runs(self._reader.iter_runs(self.id, **filters))

    def failures(self) -> "pandas.DataFrame":
        """The ways in which runs failed, the commonest first, with a traceback for each crash."""
        import pandas

        return pandas.DataFrame(self._reader.failures(self.id), columns=list(Failure.model_fields))

    def plot(self, **query: Any) -> "Figure":
        """The profile, as a Matplotlib figure."""
        from an2c.analysis.plots import profile_figure

        wanted = checked(FigureQuery, self._query(query))
        return profile_figure(
            *exports.figure_of(self._reader.store.comparison(self.id, wanted), wanted)
        )

    def importance(self, **query: Any) -> "pandas.DataFrame":
        """How much each parameter that varies matters, the most important first."""
        import pandas

        items = self._reader.importance(self.id, **self._query(query))["items"]
        return pandas.DataFrame(items, columns=["parameter", "importance", "variant"])

    def save(self, path: str | os.PathLike[str], what: str | None = None, **query: Any) -> Path:
        """Write the export of this name: profile.pdf, .png, .svg or .tex (PGFPlots); problems.tex,
        .md or .csv; ranking.tex; method.txt, .md or .tex; report.html; runs.csv or .parquet;
        sweep.json. Under another name the ending decides, or `what`, such as "problems"."""
        name = export_name(Path(path), what=what)
        return self._reader.download(self.id, name, path, **self._query(query))

    def retry(self, scheduler: Any = None, progress: bool = True, **limits: Any) -> "Sweep":
        """A new sweep that runs only this one's failures, with these limits or tenfold ones."""
        from an2c.local import running

        with progress_bar(progress, stderr=True) as show:
            again = running.retry(self._reader.store, self.id, limits, scheduler, show)
        return Sweep(self._reader, again)

    def validation(self, **query: Any) -> Json:
        """How much of the winner's gain holds on unseen problems, with a search's `holdout`."""
        return self._reader.cross_validation(self.id, **self._query(query))

    def _trouble(self) -> str:
        """What its owner should hear of even if they never print it."""
        about = self._reader.sweep(self.id)
        is_clean = about["progress"]["solved"] == about["progress"]["done"]
        blocks = [
            *([] if is_clean else text.crashes(self._reader.failures(self.id))),
            *text.remarks(about),
        ]
        return text.as_text(blocks) if blocks else ""

    def __repr__(self) -> str:
        return text.as_text(text.report(self._reader, self.id, heading=True))

    def _repr_html_(self) -> str:
        blocks = text.report(self._reader, self.id, heading=True)
        if self.best is None:
            return text.as_html(blocks)
        (picture,) = exports.export(self._reader.store, self.id, "profile.png", FigureQuery())
        source = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
        return (
            f'{text.as_html(blocks)}<img src="{source}" width="600" alt="The performance profile">'
        )
