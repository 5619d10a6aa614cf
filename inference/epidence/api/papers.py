"""Rebuilding the findings on the published models, as the files in data/papers describe them."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from epidence.analyses.regions import NUMBERS
from epidence.api import inputs
from epidence.api.commands import command_line
from epidence.api.comparing import compare
from epidence.api.comparison import MARKER, load_comparison
from epidence.api.controls import control
from epidence.api.fits import fit
from epidence.api.least_squares import least_squares
from epidence.api.regions import fit_regions
from epidence.api.reproduction_numbers import r0
from epidence.api.run import Run, load
from epidence.api.scenarios import scenarios
from epidence.api.sensitivities import sensitivity
from epidence.api.thresholds import contour
from epidence.api.trajectories import simulate
from epidence.authorship import text_in
from epidence.files import PathLike, bundled, replacing
from epidence.replacement import check_file
from epidence.reporting import wording
from epidence.reporting.analysis_figures import trajectory_figure
from epidence.reporting.comparison_figures import parameter_figure
from epidence.reporting.page import ranking_parts
from epidence.reporting.style import render
from epidence.reporting.tables import to_markdown
from epidence.runs.folder import is_run

SEED = 1

_INDEX = ["# Findings on Nigeria", "`epidence reproduce` rebuilds every page listed here."]

_ANALYSES: dict[str, Any] = {
    function.__name__: function for function in (scenarios, contour, sensitivity, control, least_squares)
}


def _closing(name: str) -> str:
    return f"Rebuild this page with `epidence reproduce {name}`."


def _is_page(path: Path) -> bool:
    if path.stem != "README":
        return text_in(path).endswith(_closing(path.stem))
    *opening, links = text_in(path).split("\n\n")
    return [line.replace("page here", "page listed here") for line in opening] == _INDEX and all(
        line.startswith("- [") for line in links.split("\n")
    )


@dataclass
class _Page:
    """A Markdown page and its figures, held until all of it has been computed."""

    name: str
    lines: list[str]
    files: dict[str, bytes]

    def add(self, *paragraphs: str | pd.DataFrame) -> None:
        self.lines += [
            to_markdown(part) if isinstance(part, pd.DataFrame) else part.strip() for part in paragraphs if len(part)
        ]

    def figure(self, figure: Any, title: str) -> None:
        path = f"{self.name}/{len(self.files) + 1:02}.png"
        self.files[path] = render(figure, "png", dpi=100)
        self.add(f"![{title}]({path})")

    def write(self, folder: Path, force: bool) -> None:
        page = folder / f"{self.name}.md"
        earlier = text_in(page) if _is_page(page) else ""

        def shown(file: Path) -> bool:
            path, content = f"{self.name}/{file.name}", file.read_bytes()
            return content == self.files[path] or (f"]({path})" in earlier and b"Software\0Matplotlib" in content)

        check_file(page, _is_page, force)
        for path in self.files:
            check_file(folder / path, shown, force)
        for path, content in (self.files | {f"{self.name}.md": ("\n\n".join(self.lines) + "\n").encode()}).items():
            with replacing(folder / path) as draft:
                draft.write_bytes(content)


def reproduce(
    pages: str | Sequence[str] | None = None,
    *,
    out: PathLike = "results",
    runs: PathLike = "runs",
    force: bool = False,
    progress: bool = True,
) -> list[Path]:
    """Rebuild the findings on Nigeria: a page for each paper, for their comparison, for memory and for the states.

    Args:
        pages: The pages to rebuild. By default, all.
        out: The folder of pages.
        runs: Where the fits are kept. Those already there are reused.
        force: Write over a file even if epidence did not write it.
        progress: Show progress on stderr.

    Returns:
        The paths of the pages written.

    Example:
        >>> [page.name for page in epidence.reproduce("agaba2020", out="pages", progress=False)]
        ['agaba2020.md']
    """
    plans = {
        path.stem: tomllib.loads(path.read_text(encoding="utf-8"))
        for path in sorted((bundled("data") / "papers").glob("*.toml"))
    }
    chosen = inputs.names(pages) or tuple(plans)
    for name in chosen:
        inputs.choice("The page", name, list(plans))
    for name in (*chosen, "README"):
        check_file(Path(out) / f"{name}.md", _is_page, force)
    for name in chosen:
        page = _Page(name, [f"# {plans[name]['title']}", plans[name]["introduction"].strip()], {})
        kinds = {"comparisons": _comparisons, "regions": _regions, "variants": _variants, "model": _paper}
        next(kinds[key] for key in kinds if key in plans[name])(page, plans[name], Path(runs), progress)
        page.add(_closing(name))
        page.write(Path(out), force)
    links = "\n".join(f"- [{plan['title']}]({name}.md)" for name, plan in plans.items())
    _Page("README", [*_INDEX, links], {}).write(Path(out), force)
    return [Path(out) / f"{name}.md" for name in chosen]


def _posterior(summary: pd.DataFrame, name: str) -> str:
    if name not in summary.index:
        return ""
    return f"{wording.figure(summary['median'][name])} ({wording.span(summary.loc[name])})"


def _paper(page: _Page, plan: dict[str, Any], runs: Path, progress: bool) -> None:
    place = runs / plan["model"]
    run = load(place) if is_run(place) else fit(plan["model"], out=place, seed=SEED, progress=progress)
    result, summary = run._result, run.summary
    numbers = pd.DataFrame(
        {
            "number": entry["label"],
            "printed": entry.get("printed", ""),
            "ours, at its parameters": f"{r0(plan['published'], set=entry.get('set'))[entry['name']]:.6f}",
            "our posterior (95%)": _posterior(summary, entry["name"]),
        }
        for entry in plan["numbers"]
    )
    page.add(" ".join(wording.unusable(result)))
    page.add("## Reproduction numbers", numbers, plan.get("remarks", ""), "## Our fit")
    page.add(
        f"```\nepidence fit {plan['model']} --seed {SEED} --out RUN\n```",
        f"{wording.subject(result)}. Data: {result.counts.credit}",
    )
    remarks = [*wording.verdict(result), *result.counts.warnings, wording.trend(result), *wording.warnings(result)]
    page.add(" ".join(filter(None, remarks)))
    for name in ("fit", "compartments"):
        page.figure(run.plot(name), name)
    parameters, lessons = result.model.parameters, run.lessons["lesson"]
    rows = (
        {
            "parameter": n,
            "value in the file": p.value,
            "our posterior (95%)": _posterior(summary, n),
            "lesson": lessons[n],
        }
        for n, p in parameters.items()
        if p.prior
    )
    page.add(pd.DataFrame(rows))
    for step in plan["steps"]:
        _step(page, dict(step), plan, run)


def _step(page: _Page, step: dict[str, Any], plan: dict[str, Any], run: Run) -> None:
    title, kind, remarks, name = (
        step.pop("title", ""),
        step.pop("analysis"),
        step.pop("remarks", ""),
        step.pop("subject", plan["published"]),
    )
    subject, wide = run if name == "RUN" else name, step.pop("outcomes", None)
    page.add(f"## {title}" * bool(title))
    if kind == "simulate":
        page.add(f"```\n{command_line([kind, name], step | {'figure': 'figure.png'})}\n```")
        page.figure(trajectory_figure(simulate(subject, **step)), title)
    else:
        analysis = _ANALYSES[kind](subject, **step)
        command = (
            analysis.record["command"].replace(str(run._path), "RUN") if name == "RUN" else analysis.record["command"]
        )
        table = _widened(analysis.tables.get("outcomes", analysis.table), wide) if wide else analysis.table
        page.add(f"```\n{command}\n```", " ".join(analysis.doubts), table if kind != "contour" else "")
        page.add(" ".join(analysis.conclusion[len(analysis.doubts) :]))
        if kind != "contour" or len(step["parameters"]) > 1:
            page.figure(analysis.plot(), title or kind)
    page.add(remarks)


def _widened(tidy: pd.DataFrame, outcomes: list[str]) -> pd.DataFrame:
    """A column for each chosen outcome."""
    cells = [
        wording.figure(row["value"], 3 if "lower" in row else 5) + (f" ({wording.span(row)})" if "lower" in row else "")
        for row in tidy.to_dict("records")
    ]
    key = str(tidy.columns[0])
    wide = tidy.assign(cell=cells).pivot(index=key, columns="outcome", values="cell").loc[tidy[key].unique(), outcomes]
    return wide.fillna("").reset_index()


def _comparisons(page: _Page, plan: dict[str, Any], runs: Path, progress: bool) -> None:
    for name, entry in plan["comparisons"].items():
        place, options = runs / name, {key: entry[key] for key in ("start", "end")}
        if not (place / MARKER).is_file():
            compare(entry["models"], entry["data"], out=place, seed=SEED, progress=progress, **options)
        comparison = load_comparison(place)
        command = command_line(["compare", entry["models"]], {"data": entry["data"], **options, "seed": SEED})
        page.add(
            f"## {entry['title']}",
            f"```\n{command}\n```",
            " ".join(comparison.doubts),
            entry.get("remarks", ""),
            "\n".join(f"- {line}" for line in comparison.conclusion),
        )
        page.figure(comparison.plot(), entry["title"])
        page.add(
            *ranking_parts(comparison._ranking).values(),
            comparison.by_series,
            comparison.numbers,
            " ".join(comparison._notes),
        )
    page.add(f"Data: {comparison._ranking.observations['credit']}")


def _variants(page: _Page, plan: dict[str, Any], runs: Path, progress: bool) -> None:
    """One model, fitted with each of some options in each of some settings. All but the first add a parameter."""
    entry, parameter = plan["variants"], plan["variants"]["parameter"]
    for key, setting in plan["settings"].items():
        fits, commands, folder = {}, [], runs / page.name / key
        for name, own in entry["fits"].items():
            subject, options = (entry["model"], entry["data"]), setting.get("options", {}) | own | {"seed": SEED}
            if not is_run(folder / name):
                fit(*subject, out=folder / name, progress=progress, **options)
            fits[name] = load(folder / name)
            commands.append(command_line(["fit", subject], options | {"out": name}))
        if not (folder / "comparison" / MARKER).is_file():
            compare(list(fits.values()), out=folder / "comparison", seed=SEED, progress=progress)
        comparison = load_comparison(folder / "comparison")
        commands.append(command_line(["compare", list(fits)], {"seed": SEED}))
        page.add(f"## {setting['title']}", "\n".join(["```", *commands, "```"]), " ".join(comparison.doubts))
        page.add(setting.get("remarks", ""), _side_by_side(comparison.table, fits, parameter))
        page.add("\n".join(f"- {line}" for line in comparison.conclusion))
        added = {name: run._result for name, run in fits.items() if parameter in run.summary.index}
        page.figure(parameter_figure(parameter, added), f"The posterior of {parameter}")
        page.figure(comparison.plot(), setting["title"])
        page.add(ranking_parts(comparison._ranking)["Prediction"], comparison.by_series, comparison.numbers)
    page.add(f"Data: {comparison._ranking.observations['credit']}")


def _side_by_side(table: pd.DataFrame, fits: dict[str, Run], parameter: str) -> pd.DataFrame:
    """In the order of the fits, with the evidence against the first."""
    table = table.set_index("model").loc[list(fits)]
    evidence, error = table["log_evidence"], table["log_evidence_se"]
    rows = (
        {
            "fit": name,
            "verdict": run.verdict,
            "least ESS": int(run.summary[["ess_bulk", "ess_tail"]].min(axis=None)),
            f"{parameter} (95%)": _posterior(run.summary, parameter),
            "log evidence": f"{evidence[name]:.2f} ± {error[name]:.2f}",
            f"less that of {table.index[0]}": (
                f"{evidence[name] - evidence.iloc[0]:.2f} ± {math.hypot(error[name], error.iloc[0]):.2f}" * bool(place)
            ),
            "elpd_lfo": table["elpd_lfo"][name],
        }
        for place, (name, run) in enumerate(fits.items())
    )
    return pd.DataFrame(rows)


def _regions(page: _Page, plan: dict[str, Any], runs: Path, progress: bool) -> None:
    entry = plan["regions"]
    found = fit_regions(**entry, out=runs / page.name, seed=SEED, progress=progress)
    options = {"vary": entry["vary"], "by_region": True, "seed": SEED, "out": "RUN"}
    page.add(f"```\n{command_line(['fit', entry['model'], entry['data']], options)}\n```")
    page.add(" ".join(found.conclusion))
    page.figure(found.plot(), "Each region's reproduction numbers")
    table = found.table[["region", "verdict", "cases"]].assign(start=found.table["start"].dt.strftime("%Y-%m-%d"))
    for name in NUMBERS:
        ends = found.table[[name, f"{name}_lower", f"{name}_upper"]].itertuples(index=False)
        table[f"{name} (95%)"] = ["" if pd.isna(row[0]) else "{:.2f} ({:.2f} to {:.2f})".format(*row) for row in ends]
    page.add(table.assign(note=found.table["note"]), f"Data: {found.record['credit']}")
