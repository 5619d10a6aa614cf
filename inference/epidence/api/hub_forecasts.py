"""What a hub asks of each run, and the submission that their forecasts make together."""

import calendar
import datetime as dt
import re

import numpy as np
import pandas as pd

from epidence.errors import InputError, listing, suggestion
from epidence.files import PathLike
from epidence.forecasting import hubs, submission
from epidence.forecasting.hubs import Task
from epidence.forecasting.projection import Forecast, usual_trials
from epidence.forecasting.weeks import own_weekday, week_end, weekly
from epidence.language.diseases import find_disease
from epidence.language.priors import Array
from epidence.posterior.nowcast import completed
from epidence.posterior.window import population_doubt
from epidence.quantities.draws import When, as_date
from epidence.runs.nowcasts import nowcasts_of
from epidence.runs.result import Result
from epidence.surveillance.counts import base_name, rounding_finding


def _series_for(task: Task, result: Result, series: list[str]) -> list[str]:
    """One series, or all the levels of one, which are summed."""
    bases = list(dict.fromkeys(map(base_name, series)))
    base = bases[0] if len(bases) == 1 else task.series
    own, counts = [name for name in series if base_name(name) == base], result.counts
    levels = {name for name in result.model.series if base_name(name) == base}
    if len(series) > 1 and (not own or (levels - set(own)) or (len(own) > 1 and counts.measured & set(own))):
        raise InputError(f'The run forecasts {listing(series)}. Say which is "{task.target}", with --series NAME.')
    return own


class HubRequest:
    """The round is settled by the first run, or for a folder by its latest day. Each place's forecast is then added."""

    def __init__(self, hub: PathLike, target: str | None, reference: When | None) -> None:
        self.tasks, self.target = hubs.read_tasks(hub), target
        self.reference = as_date(reference, "--reference-date") if reference else None
        self.paths: dict[str, Array] = {}
        self.notes: dict[str, None] = {}

    def _rounds(self, result: Result, series: list[str]) -> list[Task]:
        given = re.search(r" --disease ('[^']*'|\S+)", result.record.get("command", ""))
        return hubs.chosen_target(self.tasks, self.target, series, find_disease(given[1]).name if given else None)

    def takes(self, result: Result, location: str, series: list[str]) -> bool:
        return any(location in task.locations for task in self._rounds(result, series))

    def asks(self, result: Result, series: list[str], latest: dt.date) -> tuple[list[str], int, int]:
        """The series, the days to forecast, and the weekday on which weeks end."""
        end, rounds = result.problem.observations.end, self._rounds(result, series)
        names, weekday = _series_for(rounds[0], result, series), rounds[0].weekday
        if (own := own_weekday(result.counts, names)) not in (None, weekday):
            raise InputError(
                f"The weeks of {result.counts.label} end on a {calendar.day_name[own]}, and those of"
                f" {rounds[0].label} on a {calendar.day_name[weekday]}. Weekly counts cannot be moved to other weeks.\n"
                "Fit the hub's own data. If the dates are the weeks' first days, fit with --date-format week-starts."
            )
        if not self.paths:
            last = week_end(max(end, latest), weekday)
            self.task, self.reference = hubs.chosen_round(rounds, self.reference, last)
            self.target, self.weeks = self.task.target, submission.horizons_given(self.task, self.reference, last)
        return names, (max(self.weeks.values()) - end).days, weekday

    def add(self, location: str, result: Result, forecast: Forecast, named: bool) -> None:
        task, names, samples = self.task, list(forecast.samples), np.sum(list(forecast.samples.values()), axis=0)
        location = task.locations[0] if len(task.locations) == 1 and not named else location
        if task.locations and location not in task.locations:
            raise InputError(
                f'{task.label} has no location "{location}". Give the hub\'s name for it as --location.'
                f" {suggestion(location, task.locations)}"
            )
        by_week = dict(zip(forecast.dates.date, samples.T, strict=True))
        if past := [end for end in self.weeks.values() if end <= forecast.reference]:
            counts = completed(result.counts, nowcasts_of(result))
            known = pd.DataFrame({name: weekly(counts, name, past[0], past[-1], task.weekday) for name in names})
            by_week |= {
                pd.Timestamp(date).date(): np.full(len(samples), count)
                for date, count in known.dropna().sum(axis=1).items()
            }
        if lacking := [end for end in self.weeks.values() if end not in by_week]:
            raise InputError(f"{task.label} needs the week to {lacking[0]}, which neither data nor forecast reach.")
        paths = np.column_stack([by_week[end] for end in self.weeks.values()]) * self._unit(result, names[0])
        self.paths[location] = np.maximum(paths, 0)
        self.notes[f'"{task.target}" is the forecast of {" + ".join(names)}.'] = None

    def _unit(self, result: Result, series: str) -> float:
        """Counts become the hub's rate or share. A measured series is taken to be in its units already."""
        task, problem = self.task, result.problem
        if usual_trials(problem, series):
            if task.of_counts and not task.people:
                raise InputError(f'"{task.target}" is a count, and {series} is a share. Choose another --target.')
            return task.people or (1 if "proportion" in task.units.lower() else 100)
        if not problem.unknowns.distributions[series].whole:
            return 1
        if not task.of_counts:
            raise InputError(f'"{task.target}" is a {task.units}, and {series} holds counts. Choose another --target.')
        if not task.people:
            return 1
        if rounding_finding(series) in result.counts.findings:
            self.notes[f"The figures of {series} are not whole, so they are taken to be {task.units} already."] = None
            return 1
        if not problem.population or population_doubt(problem):
            raise InputError(
                f'"{task.target}" is in {task.units}, and the run does not know its population. Fit it again with'
                f" --population N. If its data are that rate already, N is {task.people:.0f}."
            )
        self.notes[f"The data are taken to be counts of people, and are turned into {task.units}."] = None
        return task.people / problem.population

    def answer(self) -> tuple[pd.DataFrame, list[str]]:
        if not (self.paths and self.reference):
            known = dict.fromkeys(name for task in self.tasks for name in task.locations)
            raise InputError(f"No region has the name of one of the hub's locations, which are {listing(known, 8)}.")
        table, (first, *_) = submission.submission(self.task, self.reference, self.weeks, self.paths), self.weeks
        line = (
            f"This meets {self.task.label} for {self.reference}, with {len(self.paths)} location(s) and the horizons"
            f" {listing(self.weeks)}. Horizon {first} is the week to {self.weeks[first]}."
        )
        return table, [line, *self.notes]
