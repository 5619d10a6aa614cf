"""A model and a source of data, with the user's choices and both their defaults, as one problem."""

import dataclasses
import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from epidence.errors import InputError, suggestion
from epidence.language.expression import POPULATION, symbols
from epidence.language.model import LIKELIHOODS, Model
from epidence.posterior.assumptions import with_assumptions
from epidence.posterior.delays import period_length, with_shares
from epidence.posterior.history import with_history
from epidence.posterior.measures import check_reports, with_measures
from epidence.posterior.observations import observe
from epidence.posterior.onset import head_counts, season_from, sustained_from
from epidence.posterior.problem import Problem
from epidence.quantities.draws import When, as_date, check_population, kernel_for
from epidence.surveillance.counts import Counts, base_name
from epidence.surveillance.dates import DAY_ZERO
from epidence.surveillance.reading import Source
from epidence.surveillance.repairs import repaired, with_warnings

_MOST_DAYS, _MOST_REPORTS, _MOST_LEAD = 1461, 200, 366


@dataclass(frozen=True)
class Choices:
    start: When | None = None
    end: When | None = None
    region: str | None = None
    population: float | None = None
    series: Sequence[str] = ()
    likelihood: str | None = None

    def __post_init__(self) -> None:
        if self.likelihood and self.likelihood not in LIKELIHOODS:
            raise InputError(f'There is no likelihood "{self.likelihood}". {suggestion(self.likelihood, LIKELIHOODS)}')
        check_population(self.population)


def region_counts(model: Model, source: Source, region: str | None) -> Counts:
    own = model.defaults.region
    return source.counts(region or (own if own and source.holds(own) else None))


def whole_window(model: Model, counts: Counts, choices: Choices) -> tuple[dt.date, dt.date]:
    """A model's own window holds for data that reach into it; other data are used from their first case."""
    own, week_before = model.defaults, counts.first - dt.timedelta(7)
    applies = own.start is None or week_before <= own.start < counts.last
    positive = counts.frame.index[(counts.frame > 0).any(axis=1)]
    first_case = positive[0].date() if len(positive) else counts.first
    latest = counts.last if choices.end is None else as_date(choices.end, "--end", None if counts.dated else DAY_ZERO)
    sustained = sustained_from(counts, latest) if own.sustained else None
    start = (own.start if applies else None) or sustained or counts.day_zero or first_case
    start = start if choices.start is None else as_date(choices.start, "--start", None if counts.dated else DAY_ZERO)
    end = min(own.end, counts.last) if applies and own.end and own.end > max(start, counts.first) else counts.last
    end = end if choices.end is None else latest
    span = f"{counts.label} runs from {counts.first} to {counts.last}"
    if start >= counts.last or end < counts.first:
        raise InputError(f"The window {start} to {end} lies outside the data: {span}. Change --start or --end.")
    if (counts.first - start).days > _MOST_LEAD:
        raise InputError(
            f"The window {start} to {end} lies outside the data: {span}, and day 0 may be at most {_MOST_LEAD} days"
            " before the first report. Give a later --start."
        )
    if end > counts.last:
        raise InputError(f"--end {end} lies outside the data: {span}. Give an earlier date, or leave it out.")
    if end <= start:
        raise InputError(f"The window ends ({end}) no later than it starts ({start}). Change --start or --end.")
    return start, end


def choose_window(model: Model, counts: Counts, choices: Choices) -> tuple[dt.date, dt.date]:
    """The window of one fit. Years of frequent reports hold many waves, so they are fitted only if asked for."""
    start, end = whole_window(model, counts, choices)
    if model.defaults.season and choices.start is None:
        start = season_from(counts, start, end)
    days, reports = (end - start).days, len(counts.frame.loc[pd.Timestamp(start) : pd.Timestamp(end)])
    if days > _MOST_DAYS and reports > _MOST_REPORTS and None in (choices.start, choices.end):
        first = end - dt.timedelta(365)
        raise InputError(
            f"{counts.label}: the window {start} to {end} has {reports:,} reports over {days / 365.25:.0f} years. One"
            " trajectory from day 0 seldom follows so many, and may take hours to fit.\n"
            f"Choose one outbreak or season, as in --start {first if counts.dated else (first - DAY_ZERO).days} for"
            f" the last year. To fit over {_MOST_DAYS:,} days all the same, give both --start and --end."
        )
    return start, end


def population_doubt(problem: Problem) -> str | None:
    """The note that the population is only the model file's, if it is."""
    return next((note for note in problem.observations.notes if "--population" in note), None)


def pose(model: Model, counts: Counts, choices: Choices) -> tuple[Problem, Counts]:
    """The problem, and the series up to its last day as they were used."""
    read, (start, end) = counts, choose_window(model, counts, choices)
    for covariate in model.covariates.values():
        covariate.check_covers(start, end)
    now = None if choices.end is None else end
    if now and counts.arrivals and (counts := counts.known_on(now)).frame.empty:
        raise InputError(f"{counts.label} holds nothing that was published by {now}. Give a later --end.")
    used = repaired(with_measures(model, counts), end, warn=False)
    system = kernel_for(model, ()).system
    series = choices.series or [name for name in model.defaults.series if name in map(base_name, used.frame)]
    observations = observe(used, system, start, end, choices.likelihood or model.defaults.likelihood, series)
    check_reports(model, used, observations)
    observations = with_shares(used, with_history(model, used, observations), now)
    population = choices.population or counts.population or model.defaults.population
    notes = []
    if model.defaults.season and (first := whole_window(model, read, choices)[0]) < start:
        notes.append(f"Only the latest season is fitted, from {start}. For all of them, give --start {first}.")
    if now and counts.arrivals:
        dates = pd.DatetimeIndex(counts.frame.dropna(how="all").index)
        if (now - (last := dates[-1].date())).days >= period_length(dates):
            notes.append(f"By {now}, figures were published only to {last}. A later --end takes in more.")
    if POPULATION.name in symbols(model.expressions):
        if population and not (choices.population or counts.population):
            notes.append(
                f"The population, {population:,.0f}, is the model file's default. Give yours with --population,"
                " or in a column of that name."
            )
        largest = head_counts(used).loc[pd.Timestamp(start) :].max()
        renewed = any(
            f.source not in model.susceptible for f in model.flows if f.target in model.susceptible or not f.source
        )
        if population and not renewed and largest.max() > population:
            raise InputError(
                f"{counts.label} has {largest.max():,.0f} {largest.idxmax()}, more than the population of"
                f" {population:,.0f}. Give the right one with --population N."
            )
    problem = Problem(model, dataclasses.replace(observations, notes=(*observations.notes, *notes)), population)
    problem = with_assumptions(problem)
    if not problem.size:
        raise InputError(f"{model.name} has nothing to estimate. Give a parameter a prior, or use epidence simulate.")
    return problem, with_warnings(used, observations.series)
