"""Forecasts from one run, from an ensemble of runs, or from every region of a folder."""

import dataclasses
import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from epidence.api import inputs
from epidence.api.analysis import Analysis
from epidence.api.forecast_runs import places_of
from epidence.api.hub_forecasts import HubRequest
from epidence.api.refitting import shares_of
from epidence.api.run import Run
from epidence.api.subjects import Subject
from epidence.errors import InputError, listing, suggestion
from epidence.files import PathLike
from epidence.forecasting import ensembles, others, projection
from epidence.forecasting.projection import Forecast
from epidence.quantities.draws import Draws, When
from epidence.reporting import wording
from epidence.reporting.forecast_figures import fan_chart
from epidence.runs.fitted_paths import is_stochastic
from epidence.runs.result import Result
from epidence.surveillance.counts import Counts, base_name

MOST_DAYS = 730

_RUNAWAY = 20


@dataclass(frozen=True)
class _Made:
    """One place's forecast. `notes` are what it assumes."""

    forecast: Forecast
    counts: Counts
    weights: pd.DataFrame
    notes: list[str]
    doubts: list[str]


def _assumptions(result: Result, until: dt.date) -> list[str]:
    problem = result.problem
    constant = [] if problem.unknowns.walks else [
        "No rate varies, so the intervals assume that transmission stays as it was. To allow for change, use --vary."
    ]  # fmt: skip
    undated = [] if result.counts.dated else ["The data have no dates, so these weeks and their dates are arbitrary."]
    trials = [
        f"{series} is the share of positives in {usual:,.0f} trials, as in a usual report."
        for series in projection.targets(problem, result.counts)
        if (usual := projection.usual_trials(problem, series))
    ]
    point = Draws.at_point(result.model, problem.setting)
    return [*constant, *undated, *trials, *point.assumptions((until - problem.observations.start).days)]


def _made(
    results: Mapping[str, Result], days: int, weekday: int | None, seed: int, rng: np.random.Generator, stochastic: bool
) -> _Made:
    made = [
        projection.project(
            own.problem, own.counts, own.values, days, rng, weekday=weekday, others=others.kept(own),
            by_chance=own if stochastic or is_stochastic(own) else None,
        )
        for own in results.values()
    ]  # fmt: skip
    shares, notes = shares_of(results, seed)
    pooled, several = ensembles.pooled(made, shares), len(results) > 1
    for (name, result), share in zip(results.items(), shares, strict=True):
        own = _assumptions(result, pooled.dates[-1].date())
        notes += [" ".join([f"{name} has weight {share:.2f}.", *own])] if several else own
    doubts = [f"{name}: {line}" if several else line for name, own in results.items() for line in wording.doubts(own)]
    verdicts = [result.record["verdict"] for result in results.values()]
    weights = pd.DataFrame({"run": list(results), "verdict": verdicts, "weight": shares})
    return _Made(pooled, next(iter(results.values())).counts, weights, notes, doubts)


def _last_week(forecast: Forecast) -> list[str]:
    ends = {series: forecast.quantiles(series)[-1, [1, 11, -2]] for series in forecast.samples}
    lines = [
        f"{series} in the week to {forecast.dates[-1].date()}: {_shown(middle)} (95% interval {_shown(lower)} to"
        f" {_shown(upper)})."
        for series, (lower, middle, upper) in ends.items()
    ]
    if any(upper > _RUNAWAY * max(middle, 1) for _, middle, upper in ends.values()):
        lines.append(
            f"An upper limit is over {_RUNAWAY} times its median. Fewer --days, or a model whose growth fades, such as"
            " waves, give tighter ones. Test any model first with epidence backtest."
        )
    return lines


def _shown(value: float) -> str:
    return wording.figure(value) if value % 1 else f"{value:,.0f}"


def _by_place(lines: Mapping[str, list[str]]) -> list[str]:
    """Each sentence once, after the places that it is true of, unless it is true of all."""
    places: dict[str, list[str]] = {}
    for name, own in lines.items():
        for line in own:
            places.setdefault(line, []).append(name)
    return [line if len(names) == len(lines) else f"{listing(names)}: {line}" for line, names in places.items()]


def forecast(
    runs: Subject | Sequence[Subject],
    *,
    days: int = 28,
    location: str | None = None,
    seed: int | None = None,
    hub: PathLike | None = None,
    target: str | None = None,
    reference_date: When | None = None,
    series: str | Sequence[str] | None = None,
    stochastic: bool = False,
) -> Analysis:
    """Forecast weekly reports, from one run, from an ensemble, or from every region of a folder.

    Args:
        runs: A run, its folder or a folder of regions; or a list of those that were fitted to the same data.
        days: Forecast every week that ends within this many days of the last day fitted. A hub sets its own.
        location: For the location column. By default, the region or the data's name. In a folder, it picks a region.
        seed: For the simulated reports. By default, the first run's.
        hub: A forecast hub's tasks.json. The table is then a submission to that hub, and is checked against the file.
        target: The hub's target. By default, the only one that the run can answer.
        reference_date: The date of the hub's round. By default, the one that follows the last whole week fitted.
        series: Forecast only these series. For a hub, the one that its target stands for.
        stochastic: Go on from the last day fitted with whole people who move at random. A stochastic fit always does.

    Returns:
        An `Analysis` whose `table` is in the hubverse's model-output format, and whose `plot()` is the fan chart. The
        table `weights` gives each run's share.

    Example:
        >>> epidence.forecast("runs/school", days=14).table["horizon"].nunique()
        2
    """
    inputs.at_least("--days", days, 1, MOST_DAYS)
    if hub is None and (target or reference_date):
        raise InputError("--target and --reference-date choose among a hub's tasks. Give its tasks.json as --hub too.")
    given = [runs] if isinstance(runs, str | os.PathLike | Run) else list(runs)
    if not given:
        raise InputError("A forecast needs at least one run. Give the folder that fit --out wrote.")
    request = None if hub is None else HubRequest(hub, target, reference_date)
    places, missing = places_of(given, location)
    made: dict[str, _Made] = {}
    for place in places:
        results = place.load()
        first = next(iter(results.values()))
        seed = inputs.chosen_seed(first.record["seed"] if seed is None else seed)
        name = place.name or first.counts.region or Path(first.counts.label).stem
        wanted = _wanted(first, inputs.names(series), place.label)
        if request and place.among_others and not request.takes(first, name, wanted):
            missing.append(f"{name} is left out, as the hub has no such location.")
            continue
        wanted, reach, weekday = (
            request.asks(first, wanted, max(own.last for own in places)) if request else (wanted, days, None)
        )
        rng = np.random.default_rng([seed, 3, *(name.encode(errors="replace") if place.among_others else ())])
        one = _made(results, min(reach, MOST_DAYS), weekday, seed, rng, stochastic)
        samples = {key: one.forecast.samples[key] for key in wanted}
        made[name] = dataclasses.replace(one, forecast=dataclasses.replace(one.forecast, samples=samples))
        if request:
            request.add(name, first, made[name].forecast, place.name is not None)
    return _analysis(made, request, missing, seed)


def _analysis(made: Mapping[str, _Made], request: HubRequest | None, missing: list[str], seed: int | None) -> Analysis:
    if request:
        table, lines = request.answer()
    else:
        table, lines = pd.concat([one.forecast.table(name) for name, one in made.items()], ignore_index=True), []
    parts = [one.weights.assign(region=name) if len(made) > 1 else one.weights for name, one in made.items()]
    weights = pd.concat(parts, ignore_index=True)
    lines += _by_place({name: [*_last_week(one.forecast), *one.notes] for name, one in made.items()})
    doubts = [*missing, *_by_place({name: one.doubts for name, one in made.items()})]
    chart = fan_chart({name: (one.forecast, one.counts) for name, one in made.items()})
    return Analysis("forecast", {"forecast": table, "weights": weights}, chart.figure, lines, doubts, seed=seed)


def _wanted(result: Result, series: Sequence[str], label: str) -> list[str]:
    known = projection.targets(result.problem, result.counts)
    if not known:
        raise InputError(f"{label} scored no series that its data hold. Fit it to cases or deaths.")
    for name in series:
        if name not in (*known, *map(base_name, known)):
            raise InputError(f'--series: {label} has no forecast of "{name}". {suggestion(name, known)}')
    return [name for name in known if not series or name in series or base_name(name) in series]
