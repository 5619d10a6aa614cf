"""Simulation-based calibration of a model's fit."""

import datetime as dt
import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epidence.analyses import calibration
from epidence.analyses.executor import run_tasks
from epidence.api import inputs
from epidence.api.analysis import Analysis
from epidence.api.progress import progress_bar
from epidence.errors import InputError
from epidence.files import PathLike, write_json
from epidence.language.document import RULES
from epidence.language.loading import bundled_models
from epidence.language.model import LIKELIHOODS, Model
from epidence.posterior.measures import with_measures
from epidence.posterior.observations import explained, observe
from epidence.posterior.problem import Problem
from epidence.quantities.draws import check_population, kernel_for
from epidence.replacement import check_folder, vacate
from epidence.reporting.calibration_figures import rank_panels
from epidence.runs.folder import read_record
from epidence.surveillance.catalogue import data_sets
from epidence.surveillance.counts import Counts
from epidence.surveillance.dates import DAY_ZERO
from epidence.surveillance.repair_names import chosen_repairs

MARKER = "calibration.json"
_DAYS, _TRIALS = 60, 200


def _design(model: Model, days: int | None, population: float | None, series: Sequence[str]) -> Problem:
    """Daily reports after the model's own baseline. A bundled data set lends its length and series."""
    own, system = model.defaults, kernel_for(model, ()).system
    start, length = own.start or DAY_ZERO, (own.end - own.start).days if own.start and own.end else _DAYS
    if own.data in data_sets() and not data_sets()[str(own.data)].url:
        lent = inputs.open_source(own.data, [model]).counts(own.region)
        length, series = (
            (lent.last - (lent.day_zero or lent.first)).days,
            series or [s for s in lent.frame if s in explained(system)],
        )
    dates = pd.date_range(start, start + dt.timedelta(days or length), unit="s")
    frame = pd.DataFrame(
        {name: own.baseline.get(name, 0.0) for name in dict.fromkeys([*explained(system), *own.baseline])}, dates
    )
    counts = with_measures(model, Counts(frame, frozenset(system.levels), "the simulation"), _TRIALS)
    observations = observe(counts, system, start, dates[-1].date(), "increments", series)
    for covariate in model.covariates.values():
        covariate.check_covers(start, observations.end)
    return Problem(model, observations, population or own.population)


def _earlier(folder: Path) -> dict[str, Any]:
    return read_record(folder / MARKER, calibration.FORMAT) if (folder / MARKER).is_file() else {}


def _of_an_earlier_release(earlier: dict[str, Any], plan: dict[str, Any]) -> bool:
    """Whether a folder's record is from before records had `rules`, and for a model of this name and likelihood."""
    before = earlier.get("plan")
    alike = isinstance(before, dict) and all(before.get(key) == plan[key] for key in ("model", "likelihood"))
    return alike and "rules" not in earlier


def _plan(problem: Problem, likelihood: str, repairs: str | Sequence[str] | None, earlier: object) -> dict[str, Any]:
    """What the replicates depend on: the earlier plan, if it says the same.

    That may spell the population as a whole number, and if it made no repairs it goes on so unless some are asked for.
    """
    size, made, plans = problem.population, sorted(chosen_repairs(repairs)), []
    for spelt in (size, float(size), int(size) if size == int(size) else size) if size else (size,):
        content = f"{problem.model.document.fingerprint()}{problem.observations.digest}{spelt}"
        design = hashlib.sha256(content.encode()).hexdigest()
        plan = {"model": problem.model.name, "likelihood": likelihood, "design": design}
        plans += [plan | ({"repairs": made} if made else {})] + [plan] * (repairs is None)
    return next((plan for plan in plans if plan == earlier), plans[0])


def _resume(folder: Path, plan: dict[str, Any], seed: int | None, force: bool) -> int:
    """The seed to use. Replicates of another plan are never mixed in."""
    earlier = _earlier(folder)
    if earlier.get("plan") == plan and seed in (None, earlier.get("seed")):
        return earlier["seed"]
    check_folder(folder, MARKER, force)
    for stale in (folder / "replicates").glob("*.json"):
        if stale.stem.isdecimal():
            vacate(stale)
    seed = inputs.chosen_seed(seed)
    write_json({"format": calibration.FORMAT, "seed": seed, "plan": plan, "rules": RULES}, folder / MARKER)
    return seed


def calibrate(
    model: PathLike,
    *,
    out: PathLike | None = None,
    replicates: int = 200,
    days: int | None = None,
    population: float | None = None,
    series: str | Sequence[str] | None = None,
    likelihood: str = "increments",
    repairs: str | Sequence[str] | None = None,
    disease: str | None = None,
    set: Mapping[str, float | str] | None = None,
    priors: Mapping[str, str] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> Analysis:
    """Fit outbreaks simulated from the model's priors, and test that the truths' ranks are uniform.

    Args:
        model: A bundled model's name, or a model file.
        out: A folder in which each replicate is stored as it finishes. A rerun does only those that are missing.
        replicates: Outbreaks to simulate and fit.
        days: Days of reports. By default, the model's window, or 60.
        population: The number of people. By default, the model's.
        series: Simulate and fit only these series.
        likelihood: How the simulated reports are fitted: "increments" or "totals".
        repairs: The repairs that the simulated reports get: their names, or "none". By default, all.
        disease: Take the periods and delays of this disease, such as "covid-19". `set` and `priors` win over it.
        set: Parameters to fix, as numbers or expressions.
        priors: Priors by parameter, as in {"beta": "Gamma(2, 4)"}.
        seed: The same seed gives the same draws. By default one is chosen and recorded.
        workers: Local processes to use. By default, one a core.
        scheduler: The address of a Dask cluster to use instead.
        force: Replace earlier results in `out`. Your own files there are kept.
        progress: Show progress on stderr.

    Returns:
        An `Analysis` with the tables `calibration` and `ranks`. `record["passed"]` is the outcome.

    Example:
        >>> found = epidence.calibrate("sir", replicates=10, set={"gamma": 0.5}, seed=1, workers=1, progress=False)
        >>> len(found.tables["ranks"])
        10
    """
    inputs.at_least("--replicates", replicates, 10, 100_000)
    inputs.at_least("--days", _DAYS if days is None else days, 2, 36_500)
    inputs.choice("--likelihood", likelihood, LIKELIHOODS)
    check_population(population)
    problem = _design(
        inputs.open_model(model, inputs.Changes(set, priors, disease=disease)), days, population, inputs.names(series)
    )
    if not problem.size:
        raise InputError(f"{problem.model.name} has nothing to estimate. Give a parameter a prior.")
    problem.log_likelihood(np.zeros((1, problem.size)))  # compiled here, so that the workers find it cached
    earlier = {} if out is None else _earlier(Path(out))
    plan = _plan(problem, likelihood, repairs, earlier.get("plan"))
    made = frozenset(plan.get("repairs", ()))
    files = {} if out is None else {index: Path(out) / "replicates" / f"{index}.json" for index in range(replicates)}
    plain = str(model) in bundled_models() and not any((days, population, series, disease, set, priors, repairs, force))
    if plain and _of_an_earlier_release(earlier, plan) and all(file.is_file() for file in files.values()):
        # The bundled model's text has changed since, so such replicates are shown but never added to.
        plan = earlier["plan"]
    seed = inputs.chosen_seed(seed) if out is None else _resume(Path(out), plan, seed, force)
    done = {index: read_record(file, calibration.FORMAT) for index, file in files.items() if file.is_file()}
    tasks = {index: (problem, seed, index, likelihood, made) for index in range(replicates) if index not in done}
    with progress_bar(progress) as update:
        update(stage := f"Fitting {len(tasks)} simulated outbreaks", len(done) / replicates)
        for index, outcome in run_tasks(calibration.replicate, tasks, workers, scheduler):
            done[index] = {"format": calibration.FORMAT} | (
                calibration.lost(outcome) if isinstance(outcome, BaseException) else outcome
            )
            if files:
                write_json(done[index], files[index])
            update(stage, len(done) / replicates)
    found = calibration.assess([done[index] for index in range(replicates)])
    tables = {"calibration": found.table, "ranks": found.ranks.rename_axis("replicate").reset_index()}
    facts: dict[str, Any] = {
        "passed": found.passed,
        "replicates": found.replicates,
        "failed": found.failed,
        "repaired": found.repaired,
        "seed": seed,
    }
    lines = list(found.conclusion)
    if any(isinstance(own.trials, str) for own in problem.model.series.values()):
        lines.append(f"Where the model takes its trials from the data, each simulated report had {_TRIALS}.")
    if out is not None and _of_an_earlier_release(_earlier(Path(out)), plan):
        lines.append(
            f"An earlier release began {out}: its replicates have that release's model, settings and solver, and no"
            " repairs. For a calibration by this one alone, choose another --out."
        )
    analysis = Analysis("calibrate", tables, rank_panels(found).figure, lines, **facts)
    if out is not None:
        analysis._write(Path(out))
    return analysis
