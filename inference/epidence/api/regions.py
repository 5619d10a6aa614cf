"""Fitting one model to every region of a file."""

import hashlib
import math
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from epidence.analyses import regions
from epidence.analyses.executor import check_workers, run_tasks
from epidence.api import earlier_regions, fits, inputs, regions_folder
from epidence.api.analysis import Analysis
from epidence.api.commands import command_line
from epidence.api.inputs import Reading
from epidence.api.options import Options
from epidence.api.progress import progress_bar
from epidence.api.regions_folder import FORMAT, MARKER
from epidence.api.run import Run
from epidence.authorship import checksums
from epidence.errors import InputError, listing
from epidence.files import PathLike, safe_names, write_csv, write_json
from epidence.forecasting import others
from epidence.posterior.problem import Problem
from epidence.posterior.window import When
from epidence.replacement import updating
from epidence.reporting.page import regions_page
from epidence.reporting.region_figures import region_panels
from epidence.reporting.style import save_figure
from epidence.runs import folder
from epidence.surveillance.counts import Counts
from epidence.surveillance.reading import Data


def _fit_region(
    problem: Problem, counts: Counts, options: Options, command: str, elsewhere: others.Others
) -> dict[str, bytes]:
    """On a worker: the files of a result folder, which travel back as a message."""
    with tempfile.TemporaryDirectory() as scratch:
        result = fits.sampled(problem, counts, options, lambda *_: None, command)
        others.keep(result, elsewhere)
        Run(result).save(home := Path(scratch) / "run")
        return {path.relative_to(home).as_posix(): path.read_bytes() for path in home.rglob("*") if path.is_file()}


def _lost(error: BaseException) -> dict[str, Any]:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"verdict": regions.ERROR, "note": " ".join(cause.split())}


def fit_regions(
    model: PathLike,
    data: Data | None = None,
    *,
    out: PathLike,
    start: When | None = None,
    end: When | None = None,
    population: float | None = None,
    series: str | Sequence[str] | None = None,
    likelihood: str | None = None,
    disease: str | None = None,
    set: Mapping[str, float | str] | None = None,
    priors: Mapping[str, str] | None = None,
    vary: str | Sequence[str] = (),
    memory: str | None = None,
    sampler: str = "nuts",
    draws: int = 1000,
    max_minutes: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
    **reading: Unpack[Reading],
) -> Analysis:
    """Fit every region of a file, as `epidence fit --by-region` does.

    Each result folder is written as it finishes, and a rerun fits only the regions that are missing.

    Args:
        model: A bundled model's name, or a model file.
        data: A data set's name, a file or a DataFrame; or several, in a list or by series. By default, the model's own.
        out: The folder for the summary, and for a result folder a region.
        start: Day 0, the date of the initial state. By default, the model or the data decide.
        end: The last day to fit. By default, the model's or the data's last.
        population: The number of people. By default, that of the data or of the model.
        series: Fit only these series. By default, all that the model explains.
        likelihood: "increments" or "totals", which is only for reproducing papers. By default, the model's.
        disease: Take the periods and delays of this disease, such as "covid-19". `set` and `priors` win over it.
        set: Parameters to fix, as numbers or expressions.
        priors: Priors by parameter, as in {"beta": "Gamma(2, 4)"}.
        vary: Rates that may change over time, each as a random walk.
        memory: "caputo", "caputo-fabrizio" or "atangana-baleanu". Its order is estimated, as memory_order.
        sampler: "nuts"; "smc", which is slower but copes with several modes; or "nutpie", to check our NUTS against.
        draws: Draws a chain to begin with, or particles a run.
        max_minutes: Stop each region's fit by then, and keep the draws that there are. By default, no limit.
        seed: Each region's seed comes from this and its name. By default, that of `out`, or a new one.
        workers: Local processes to use. By default, one a core.
        scheduler: The address of a Dask cluster to use instead.
        force: Fit every region again, whatever `out` holds.
        progress: Show progress on stderr.
        **reading: `columns`, `kinds`, `date_format`, `decimal`, `sheet`, `where`, `year` and `repairs`, as in
            `read_data`.

    Returns:
        An `Analysis` whose `table` has a row a region: its verdict, cases, window, R0, last Rt and folder.

    Example:
        >>> import pandas as pd
        >>> school = epidence.read_data("boarding-school")
        >>> both = pd.concat([school.assign(region="East"), school.assign(region="West", active=1)])
        >>> found = epidence.fit_regions("sir", both, out="runs/both", draws=100, workers=1, progress=False)
        >>> list(found.table["region"])
        ['East', 'West']
    """
    options, home = Options.among(locals()), Path(out)
    check_workers(workers)
    opened = inputs.open_model(model, options.changes)
    source = inputs.open_source(data, [opened], **reading)
    places = {name: home / safe for name, safe in safe_names(source.regions()).items()}
    if not places:
        raise InputError(f"{source.label} has no regions. Leave out --by-region, or give --column region=NAME.")
    rows: dict[str, dict[str, Any]] = {}
    posed: dict[str, tuple[Problem, Counts]] = {}
    for name in places:
        try:
            rows[name], one = regions.pose_region(opened, source.counts(name), options.window)
            posed |= {name: one} if one else {}
        except InputError as error:
            rows[name] = _lost(error)
    if all(row.get("verdict") == regions.ERROR for row in rows.values()):
        raise InputError(f"No region can be fitted. For {next(iter(rows))}: {next(iter(rows.values()))['note']}")
    plan = {"model": hashlib.sha256(opened.document.fingerprint().encode()).hexdigest(), **options.of_the_sampler}
    plan.pop("max_minutes", None)  # so that a rerun with more time can fit the regions that had too little
    sources = inputs.paths(model, data)
    stated = options.of_the_problem | options.of_the_sampler

    def inherited(same_text: bool) -> bool:
        asked = command_line(["fit", model, data], stated)
        return all(
            earlier_regions.answers(places[name], problem, source.counts(name), asked, same_text)
            for name, (problem, _) in posed.items()
            if regions_folder.finished_row(places[name])
        )

    designs = {places[name].name: regions_folder.design(problem) for name, (problem, _) in posed.items()}
    seed = regions_folder.resume(home, plan, designs, seed, force, sources, inherited)
    tasks, elsewhere = {}, others.for_fits(opened, source, end)
    for name in sorted(posed, key=lambda name: -rows[name]["cases"]):  # the slowest first
        if stored := regions_folder.finished_row(places[name], max_minutes or math.inf):
            rows[name] |= stored
            continue
        own = int(np.random.default_rng([seed, *name.encode(errors="replace")]).integers(10**9))
        window = {"region": name, "start": rows[name]["start"].date(), "end": rows[name]["end"].date()}
        command = command_line(["fit", model, data], stated | window | {"seed": own, "out": "RUN"})
        tasks[name] = (*posed[name], options.seeded(own), command, elsewhere)
    with progress_bar(progress) as update:
        update(f"Fitting {len(tasks)} of {len(places)} regions", 0)
        for done, (name, outcome) in enumerate(run_tasks(_fit_region, tasks, workers, scheduler), 1):
            if isinstance(outcome, BaseException):
                rows[name] |= _lost(outcome)
            else:
                regions_folder.store(outcome, places[name], sources)
                rows[name] |= regions_folder.finished_row(places[name]) or {}
            update(f"{done} of {len(tasks)} done: {name}, {rows[name]['verdict']}", done / len(tasks))
    command = command_line(["fit", model, data], stated | {"by_region": True, "seed": seed, "out": out})
    credit = next((counts.credit for _, counts in posed.values()), "")
    for name, (problem, _) in posed.items():
        rows[name] |= {"advice": [note for note in problem.observations.notes if " --" in note]}
    return _summed_up(rows, home, f"{opened.name} on {source.label}", credit, command, seed, len(tasks))


def _advice(rows: dict[str, dict[str, Any]]) -> list[str]:
    """What the fits assumed that an option would change. Notes that begin alike are given once."""
    kinds: dict[tuple[str, ...], dict[str, str]] = {}
    for name, row in rows.items():
        for note in row.get("advice", ()):
            kinds.setdefault(tuple(note.split()[:2]), {})[name] = note
    lines = []
    for notes in kinds.values():
        first, note = next(iter(notes.items()))
        example = f", as in {first}" if len(set(notes.values())) > 1 else ""
        lines.append(f"{listing(notes)}{example}: {note}")
    return lines


def _summed_up(
    rows: dict[str, dict[str, Any]], home: Path, title: str, credit: str, command: str, seed: int, fitted: int
) -> Analysis:
    table, missed = regions.region_table(rows), [name for name, row in rows.items() if row.get("misses")]
    doubts = [f"The model misses the data in {listing(missed)}. Do not quote the numbers there."] * bool(missed)
    verdicts = table.groupby("verdict")["region"].agg(list)
    passed = f"{len(verdicts.get('pass', []))} of {len(table)} regions"
    lines = [
        f"{title}: the sampler converged in {passed}, but the model misses the data in {len(missed)}."
        if missed
        else f"{title}: {passed} have the verdict pass."
    ]
    lines += [f"{kind.capitalize()}: {listing(names)}." for kind, names in verdicts.items() if kind != "pass"]
    lines += [f"{name}: {warning}" for name, row in rows.items() for warning in row.get("warnings", ())]
    lines += _advice(rows)
    if earlier := [name for name, row in rows.items() if row.get("earlier")]:
        lines.append(f"{listing(earlier)}: {earlier_regions.NOTE} Give --force to fit them again.")
    panels = region_panels(table, missed)
    with updating(home, MARKER, regions_folder.summaries) as draft:
        write_csv(table, draft / "regions.csv", 6)
        save_figure(panels.figure(), draft / "regions.svg")
        page = regions_page(table, panels, title, doubts, lines, credit, command)
        (draft / "report.html").write_text(page, encoding="utf-8")
        write_json(folder.read_record(home / MARKER, FORMAT) | {"files": checksums(draft)}, draft / MARKER)
    facts = {"seed": seed, "fitted": fitted, "credit": credit, "missed": missed}
    return Analysis("regions", {"regions": table}, panels.figure, lines, doubts, **facts)
