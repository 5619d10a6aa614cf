"""A fit as users hold it."""

import time
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from epidence.api.arguments import described, public
from epidence.errors import ArgumentError, InputError, suggestion
from epidence.files import PathLike
from epidence.reporting import wording
from epidence.reporting.tables import to_terminal
from epidence.runs import folder
from epidence.runs.result import Result

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from epidence.reporting.fit_figures import FitFigures


class Run:
    """The result of `fit` or `load`. Printing it gives what the command prints.

    Example:
        >>> run = epidence.load("runs/school")
        >>> run.verdict, run.doubts, run.lessons["lesson"]["beta"]
        ('pass', [], 'from the data')
    """

    def __init__(
        self, result: Result, path: Path | None = None, began: float | None = None, inputs: Collection[Path] = ()
    ) -> None:
        if not isinstance(result, Result):
            raise ArgumentError(f"A Run cannot be made from {described(result)}. Use epidence.fit or epidence.load.")
        self._result, self._path, self._began, self._inputs = result, path, began, inputs

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each parameter and derived number, indexed by name, as in summary.csv."""
        return self._result.summary.copy()

    @property
    def rt(self) -> pd.DataFrame:
        """Rt on each day, as in rt.csv."""
        return self._result.rt.copy()

    @property
    def trace(self) -> "xr.DataTree":
        """The ArviZ tree, as in posterior.nc."""
        return self._result.trace

    @property
    def verdict(self) -> str:
        """`pass`, `warn` or `fail`."""
        return self._result.record["verdict"]

    @property
    def doubts(self) -> list[str]:
        """Reasons not to trust the numbers, as sentences: a missed series, the sampler, or incomplete last days."""
        return wording.doubts(self._result)

    @property
    def record(self) -> dict[str, Any]:
        """What run.json holds."""
        return folder.full_record(self._result)

    @property
    @public
    def lessons(self) -> pd.DataFrame:
        """For each quantity, whether it is from the data, mostly the prior, or in conflict."""
        return self._figures.lessons.table.copy()

    @cached_property
    def _figures(self) -> "FitFigures":
        from epidence.reporting.fit_figures import FitFigures

        return FitFigures(self._result)

    @public
    def plot(self, name: str = "fit") -> "Figure":
        """Draw one of the report's figures.

        Args:
            name: fit, cumulative, residuals, rt, compartments, priors, trade-offs, chains or diagram. With strata, also
                levels and by-level; with covariates, covariates; with dates of report, nowcast.

        Returns:
            A Matplotlib figure.

        Example:
            >>> epidence.load("runs/school").plot("rt").savefig("rt.pdf")
        """
        from epidence.reporting.diagram import flow_diagram

        if name not in folder.FIGURES:
            raise InputError(f'There is no figure "{name}". {suggestion(name, folder.FIGURES)}')
        if name in ("levels", "by-level", "covariates", "nowcast") and not self._figures.panels(name).draw:
            raise InputError(f'This run has nothing to show in the figure "{name}". Choose another.')
        return flow_diagram(self._result.model) if name == "diagram" else self._figures.panels(name).figure()

    @public
    def save(self, out: PathLike, force: bool = False) -> None:
        """Write the result folder, with its report.

        Args:
            out: The folder.
            force: Replace earlier results in `out`. Your own files there are kept.

        Example:
            >>> epidence.load("runs/school").save("runs/copy")
        """
        from epidence.reporting.page import fit_page

        def add_report(draft: Path) -> None:
            began = time.perf_counter()
            (draft / "report.html").write_text(fit_page(self._figures), encoding="utf-8")
            if self._began is not None:
                now = time.perf_counter()
                self._result.record["seconds"] |= {"report": now - began, "total": now - self._began}

        folder.save(self._result, out, force, add_report, self._inputs)
        self._path = Path(out)

    @public
    def __str__(self) -> str:
        result, prior_only = self._result, wording.is_prior(self._result)
        numbers = wording.headline(result)
        width = max((len(name) for name, _, _ in numbers), default=0)
        kind = "prior" if prior_only else "credible"
        lines = [
            f"{name:{width}}  {wording.figure(row['median']):>6}  (95% {kind} interval {wording.span(row)}) "
            f" {conditions}"
            for name, row, conditions in numbers
        ]
        rest = result.listed.drop([name for name, _, _ in numbers])[["median", "lower", "upper"]]
        taught = [] if prior_only else self._figures.lessons.sentences()
        if not prior_only:
            rest = rest.join(self._figures.lessons.table["lesson"]).fillna({"lesson": ""})
        resting = [] if prior_only else wording.resting(result, self._figures.assumptions)
        evidence, error = result.record.get("log_evidence"), result.record.get("log_evidence_se", 0)
        paragraphs = [
            wording.unusable(result),
            [f"{result.model.name} on {wording.subject(result)}", result.counts.credit],
            [to_terminal(rest.reset_index())],
            [*wording.level_meanings(result), *wording.fate_meanings(result)],
            [*lines, *result.counts.warnings, wording.trend(result), *wording.changes(result)],
            [*resting[:1], *(f"  {line}" for line in resting[1:])],
            [*wording.verdict(result), *taught, *wording.warnings(result)],
            [] if evidence is None else [f"Log evidence: {evidence:.2f} ± {max(error, 0.01):.2f}"],
        ]
        return "\n\n".join("\n".join(filter(None, paragraph)) for paragraph in paragraphs if any(paragraph))

    def __repr__(self) -> str:
        state = f"misses the data (sampler: {self.verdict})" if wording.missed(self._result) else self.verdict
        return f"<Run of {self._result.model.name} on {wording.subject(self._result)}: {state}>"


def load(path: PathLike) -> Run:
    """Open a result folder.

    Args:
        path: The folder.

    Returns:
        The `Run` that was saved there.

    Example:
        >>> epidence.load("runs/school").verdict
        'pass'
    """
    return Run(folder.load(path), Path(path))
