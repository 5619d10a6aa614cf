"""Forecasts from past origins, as a test of a model."""

import dataclasses
import datetime as dt
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Unpack

import pandas as pd

from epidence.analyses.executor import check_workers
from epidence.api import inputs
from epidence.api.analysis import Analysis
from epidence.api.inputs import Reading
from epidence.api.options import Options
from epidence.api.refits_folder import Refits, key_of
from epidence.api.refitting import refitted
from epidence.errors import InputError, listing
from epidence.files import PathLike
from epidence.forecasting import backtesting, ensembles, others, scoring
from epidence.forecasting.backtesting import LEAST_DAYS, Refit
from epidence.forecasting.projection import Forecast
from epidence.forecasting.weeks import own_weekday, week_end
from epidence.language.model import Model
from epidence.posterior.problem import Problem
from epidence.posterior.window import Choices, When, population_doubt, region_counts, whole_window
from epidence.quantities.draws import as_date
from epidence.reporting.forecast_figures import backtest_panels
from epidence.surveillance.counts import Counts, base_name
from epidence.surveillance.reading import Data, Source
from epidence.surveillance.repairs import repaired

ENSEMBLE = "ensemble"


class _Key(NamedTuple):
    region: str
    origin: dt.date
    model: str


def _origins(
    model: Model, counts: Counts, choices: Choices, weeks: int, count: int, every: int, last: dt.date | None
) -> list[dt.date]:
    """Ends of weeks, counted back from the last whose forecasts can all be scored."""
    start, end = whole_window(model, counts, dataclasses.replace(choices, end=counts.last))
    latest = last or end - dt.timedelta(7 * weeks)
    then = dataclasses.replace(counts, frame=counts.frame.loc[: pd.Timestamp(latest)])
    weekday = own_weekday(
        then, [name for name in counts.frame if {name, base_name(name)} & {*(choices.series or model.series)}]
    )
    origins = [week_end(latest, weekday) - dt.timedelta(7 * every * back) for back in range(count)][::-1]
    origins = [day for day in origins if (day - start).days >= LEAST_DAYS and (end - day).days >= 7]
    if not origins:
        raise InputError(
            f"From {start} to {end} there is no {week_end(latest, weekday):%A} with {LEAST_DAYS} days to fit before it"
            f" and {weeks} week(s) to score after it. Give fewer --weeks, another --last-origin, or more data."
        )
    return origins


def _chosen_regions(source: Source, given: str | Sequence[str]) -> list[str]:
    """A name may hold a comma, so one is split only if the file does not have it whole."""
    if not source.regions():
        raise InputError(f"{source.label} has no regions. Leave out --by-region, or give --column region=NAME.")
    items = [given] if isinstance(given, str) else given
    names = [name for item in items for name in ([item] if source.holds(item) else inputs.names(item))]
    return list(dict.fromkeys(names)) or source.regions()


def backtest(
    models: PathLike | Sequence[PathLike],
    data: Data | None = None,
    *,
    out: PathLike | None = None,
    origins: int = 12,
    every: int = 1,
    last_origin: When | None = None,
    weeks: int = 4,
    window: int | None = None,
    as_of: str | None = None,
    start: When | None = None,
    region: str | None = None,
    by_region: bool = False,
    regions: str | Sequence[str] = (),
    population: float | None = None,
    series: str | Sequence[str] | None = None,
    disease: str | None = None,
    set: Mapping[str, float | str] | None = None,
    priors: Mapping[str, str] | None = None,
    vary: str | Sequence[str] = (),
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
    **reading: Unpack[Reading],
) -> Analysis:
    """Refit at the ends of past weeks, forecast from each, and score the forecasts against two yardsticks.

    Args:
        models: A model's name or file, or a list of them. Several are also stacked.
        data: A data set's name, a file or a DataFrame; or several, in a list or by series. By default, the model's own.
        out: A folder for the results. It keeps each refit as it finishes, and a rerun makes only the missing ones.
        origins: The most weeks' ends to forecast from.
        every: Weeks between origins.
        last_origin: The latest of them. By default, the last whose weeks have all been reported.
        weeks: Weeks ahead.
        window: Fit only this many days before each origin. By default all from day 0, or 70 for a model such as waves.
        as_of: The column that dates each figure's publication. An origin sees the last version published by then.
        start: Day 0, the date of the initial state. By default, the model or the data decide.
        region: A region of the file, "Country/Province", or "all" for their sum.
        by_region: Backtest every region of the file.
        regions: Backtest each of these.
        population: The number of people. By default, that of the data or of the model.
        series: Fit only these series. By default, all that the model explains.
        disease: Take the periods and delays of this disease, such as "covid-19". `set` and `priors` win over it.
        set: Parameters to fix, as numbers or expressions.
        priors: Priors by parameter, as in {"beta": "Gamma(2, 4)"}.
        vary: Rates that may change over time, each as a random walk.
        seed: The same seed gives the same draws. By default, that of `out`, or a new one.
        workers: Local processes to use. By default, one a core.
        scheduler: The address of a Dask cluster to use instead.
        force: Replace earlier results in `out`, and refit. Your own files there are kept.
        progress: Show progress on stderr.
        **reading: `columns`, `kinds`, `date_format`, `decimal`, `sheet`, `where`, `year` and `repairs`, as in
            `read_data`.

    Returns:
        An `Analysis` with the tables `summary`, `scores` and `fits`, and with several regions `regions`.

    Example:
        >>> plan = {"origins": 1, "weeks": 1, "window": 21}
        >>> found = epidence.backtest("sir", "example", population=10**6, seed=1, progress=False, **plan)
        >>> len(found.tables["fits"])
        1
    """
    if as_of:
        reading["columns"] = {**(reading.get("columns") or {}), "as_of": as_of}
    options = Options.among(locals())
    for option, value, most in (("--origins", origins, 1000), ("--every", every, 52), ("--weeks", weeks, 52)):
        inputs.at_least(option, value, 1, most)
    inputs.at_least("--window", LEAST_DAYS if window is None else window, LEAST_DAYS, 36_500)
    check_workers(workers)
    given = [models] if isinstance(models, str | os.PathLike) else list(models)
    if not given:
        raise InputError("A backtest needs at least one model.")
    opened = [inputs.open_model(model, options.changes) for model in given]
    rivals = inputs.labelled(opened, [m.name for m in opened], list(map(str, given)))
    source, last = (
        inputs.open_source(data, opened, **reading),
        as_date(last_origin, "--last-origin") if last_origin else None,
    )
    several, named = bool(by_region or regions), regions or region or ()
    places: dict[str, Counts] = {}
    posed: dict[_Key, tuple[Problem, Counts]] = {}
    outcomes: dict[_Key, Refit | BaseException] = {}
    skipped: dict[str, InputError] = {}
    for place in _chosen_regions(source, named) if several else [""]:
        try:
            places[place] = counts = region_counts(opened[0], source, place or region)
            days = _origins(opened[0], counts, options.window, weeks, origins, every, last)
        except InputError as error:
            if not several or (named and place not in places):
                raise
            skipped[place], days = error, []
        for day in days[::-1]:
            try:
                found = backtesting.posed_at(rivals, counts, options.window, day, window)
                posed |= {_Key(place, day, name): one for name, one in found.items()}
            except InputError as error:
                outcomes |= {_Key(place, day, name): error for name in rivals}
    if not posed:
        raise InputError(f"No forecast could be scored. {next(iter((outcomes or skipped).values()))}")
    keys = {key: key_of(problem, f"{counts.region}{key.origin}") for key, (problem, counts) in posed.items()}
    stored = Refits(Path(out), {*keys.values()}, weeks, seed, force) if out is not None else None
    seed = stored.seed if stored else options.sampling.seed
    everywhere = others.read_regions(source) if any(model.steered for model in opened) else {}
    fitted = {name for problem, _ in posed.values() for name in problem.observations.series}
    totals = {day: others.totals_on(everywhere, fitted, day) for day in {key.origin for key in posed}}
    earlier = {key: stored.read(keys[key]) if stored else None for key in posed}
    tasks = {
        key: (problem, counts, key.origin, weeks, seed, others.without(totals[key.origin], counts.region), earlier[key])
        for key, (problem, counts) in posed.items()
    }
    for key, outcome in refitted(tasks, workers, scheduler, progress):
        outcomes[key] = outcome
        if stored and isinstance(outcome, Refit) and not earlier[key]:
            stored.write(keys[key], outcome.sampled)
    finals = {place: repaired(counts, warn=False) for place, counts in places.items()}
    notes = [f"{place} is left out. {error}" for place, error in skipped.items()]
    facts = {"seed": seed, "fitted": sum(one is None for one in earlier.values())}
    analysis = _findings(dict(sorted(outcomes.items())), posed, list(rivals), finals, notes, facts)
    if out is not None:
        analysis._write(Path(out))
    return analysis


def _scores(
    outcomes: Mapping[_Key, Refit | BaseException], posed: Mapping[_Key, tuple[Problem, Counts]], names: list[str],
    finals: Mapping[str, Counts],
) -> pd.DataFrame:  # fmt: skip
    """An origin's ensemble is weighted by the forecasts from earlier origins, as far as they could be scored."""
    rows: list[dict[str, object]] = []
    earlier: dict[str, list[dict[str, Forecast]]] = {}
    for place, day in dict.fromkeys(key[:2] for key in outcomes):
        refits = {name: one for name in names if isinstance(one := outcomes[_Key(place, day, name)], Refit)}
        if not refits:
            continue
        made, known = {name: one.forecast for name, one in refits.items()}, posed[_Key(place, day, names[0])][1]
        if len(names) > 1:
            before = [[own[name] for name in made] for own in earlier.get(place, ()) if set(made) <= set(own)]
            shares = ensembles.weights_ahead(before, known, [one.sampled.verdict for one in refits.values()])
            made[ENSEMBLE] = ensembles.pooled(list(made.values()), shares)
            earlier.setdefault(place, []).append(made)
        for name, forecast in made.items():
            rows += [{"region": place, "model": name} | row for row in scoring.scored(forecast, known, finals[place])]
    return pd.DataFrame(rows)


def _findings(
    outcomes: Mapping[_Key, Refit | BaseException], posed: Mapping[_Key, tuple[Problem, Counts]], names: list[str],
    finals: Mapping[str, Counts], notes: list[str], facts: Mapping[str, int],
) -> Analysis:  # fmt: skip
    fits = pd.DataFrame(
        {"region": key.region, "origin": pd.Timestamp(key.origin), "model": key.model}
        | (
            {"verdict": one.sampled.verdict, "reason": ""}
            if isinstance(one, Refit)
            else {"verdict": "error", "reason": str(one)}
        )
        for key, one in outcomes.items()
    )
    if (scores := _scores(outcomes, posed, names, finals)).empty:
        raise InputError(f"No forecast could be scored. {fits['reason'].iloc[-1] or 'The later reports are missing.'}")
    summary, several = scoring.summary(scores), "" not in finals
    lines = [
        f"{row.model}, {row.series}: {row.relative_wis:.2f} times the baseline's score ({row.relative_log_wis:.2f} on"
        f" the log scale; lower is better), and the 90% intervals hold {row.coverage_90:.0%} of {row.forecasts} weeks."
        f" A damped trend scores {row.damped_trend:.2f} ({row.damped_trend_log:.2f})."
        for row in summary[summary["horizon"] == "all"].itertuples()
    ]
    span = f"{fits['origin'].nunique()} origins, {fits['origin'].min().date()} to {fits['origin'].max().date()}"
    lines.append(f"{span}, in {fits['region'].nunique()} regions." if several else f"{span}.")
    for verdict, fate in (("fail", "failed their diagnostics, and are scored"), ("error", "gave no forecast")):
        if len(bad := fits[fits["verdict"] == verdict]):
            where = listing(
                (f"{row.region} {row.model} at {row.origin:%Y-%m-%d}".strip() for row in bad.itertuples()), 5
            )
            lines.append(f"{len(bad)} of {len(fits)} fits {fate}: {where}. {bad['reason'].iloc[0]}".strip())
    assumed = {note for problem, _ in posed.values() if (note := population_doubt(problem))}
    tables = {"summary": summary, "scores": scores, "fits": fits}
    figure = backtest_panels(scores, summary, finals).figure
    if several:
        tables["regions"] = scoring.summary(scores, ("region", "model", "series"))
    else:
        tables = {name: table.drop(columns="region", errors="ignore") for name, table in tables.items()}
    return Analysis("backtest", tables, figure, [*lines, *notes, *sorted(assumed)], (), **facts)
