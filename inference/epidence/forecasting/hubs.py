"""A forecast hub's description of a valid submission: the hubverse's tasks.json."""

import datetime as dt
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epidence.errors import InputError, listing, suggestion
from epidence.files import PathLike
from epidence.forecasting.weeks import SATURDAY
from epidence.language.diseases import diseases

END, HORIZON, LOCATION = "target_end_date", "horizon", "location"
OUTPUT_TYPES = ("quantile", "sample", "median", "mean")

_END_NAMES = (END, "target_date")
_REFERENCE_NAMES = ("reference_date", "origin_date", "forecast_date")
_WEDNESDAY, _SUNDAY = 2, 6
# The hubverse's own tools allow comments in JSON.
_TEXT_OR_COMMENT = re.compile(r'("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
_WORDS = {"admissions": "hosp|admi", "deaths": "death|mortality", "confirmed": r"case|\b(ili|ari)\b"}


@dataclass(frozen=True)
class Values:
    """Those that a column may hold, and those that it must."""

    required: tuple[Any, ...]
    allowed: tuple[Any, ...]

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Values":
        required, optional = (tuple(entry.get(key) or ()) for key in ("required", "optional"))
        return cls(required, tuple(dict.fromkeys(required + optional)))


@dataclass(frozen=True)
class Output:
    """A type of output. Of samples there are `paths`, each joint over all but the `compound` columns."""

    required: bool
    ids: Values
    whole: bool
    least: float
    most: float
    paths: int = 0
    compound: tuple[str, ...] = ()
    id_length: int | None = None

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Output":
        ids, value = Values.of(entry.get("output_type_id", {})), entry["value"]
        sampling = entry.get("output_type_id_params", {})
        fewest, most = (int(sampling.get(f"{end}_samples_per_task", 0)) for end in ("min", "max"))
        return cls(
            bool(entry.get("is_required", sampling.get("is_required", ids.required))),
            ids,
            value["type"] == "integer",
            float(value.get("minimum", "-inf")),
            float(value.get("maximum", "inf")),
            min(max(fewest, 100), most),
            tuple(sampling.get("compound_taskid_set") or ()),
            sampling.get("max_length"),
        )


@dataclass(frozen=True)
class Task:
    """One target in one round. `columns` are all the round's, and `keys` the values in them that name the target."""

    label: str
    target: str
    keys: Mapping[str, Any]
    units: str
    weekly: bool
    reference: str
    columns: Mapping[str, Values]
    outputs: Mapping[str, Output]

    @property
    def end(self) -> str | None:
        return next((name for name in _END_NAMES if name in self.columns), None)

    def dates(self, column: str | None) -> list[dt.date]:
        allowed = self.columns[column].allowed if column and column in self.columns else ()
        return sorted(dt.date.fromisoformat(text) for text in allowed)

    @property
    def horizons(self) -> list[int]:
        return sorted(self.columns[HORIZON].allowed) if HORIZON in self.columns else []

    @property
    def locations(self) -> list[str]:
        return [str(name) for name in self.columns[LOCATION].allowed] if LOCATION in self.columns else []

    @property
    def weekday(self) -> int:
        """The day on which the hub's weeks end. One that lists no ends has them on its Saturdays or Sundays."""
        listed = Counter(date.weekday() for date in self.dates(self.end) or self.dates(self.reference))
        day = listed.most_common(1)[0][0]
        return day if self.dates(self.end) or day == _SUNDAY else SATURDAY

    @property
    def people(self) -> float | None:
        """For a rate, the number of people that it is among."""
        found = re.search(r"per (\d[\d,. ]*\d)\s*(k\b)?|per (million)", self.units.lower())
        return found and (1e6 if found[3] else float(re.sub(r"\D", "", found[1])) * (1000 if found[2] else 1))

    @property
    def of_counts(self) -> bool:
        return not re.search("proportion|percent|%", self.units.lower())

    @property
    def series(self) -> str | None:
        """Our series that the target's name points to."""
        return next((name for name, words in _WORDS.items() if re.search(words, self.target.lower())), None)

    @property
    def disease(self) -> str | None:
        """The one that the target's name speaks of."""
        words = set(re.findall(r"[a-z0-9]+", self.target.lower()))
        return next((name for name, own in diseases().items() if words & {name, *own.aliases}), None)

    def week(self, reference: dt.date, horizon: int) -> dt.date:
        """The last day of a horizon's week, which tasks.json does not state.

        Horizon 0 ends on the reference date, or up to two days before. RespiCast dates its rounds on the Wednesday
        after horizon 1 has ended.
        """
        since = (reference.weekday() - self.weekday) % 7
        if (reference.weekday(), self.weekday) == (_WEDNESDAY, _SUNDAY):
            since += 7
        elif since > 2:
            raise InputError(
                f"{self.label}: the round of {reference} is on a {reference:%A}, and the file does not say which week"
                " is its horizon 0. Leave out --hub, and number the weeks as that hub asks."
            )
        return reference + dt.timedelta(7 * horizon - since)

    def reference_after(self, last: dt.date) -> dt.date:
        """The date of the round in which the week to `last` is the latest with data."""
        usual = Counter(date.weekday() for date in self.dates(self.reference)).most_common(1)[0][0]
        near = last + dt.timedelta((usual - last.weekday()) % 7)
        first = 0 if usual == self.weekday and 0 in self.horizons else 1
        return near + (last + dt.timedelta(7) - self.week(near, first))


def read_tasks(path: PathLike) -> list[Task]:
    file = Path(path)
    file = next((own for own in (file / "hub-config/tasks.json", file / "tasks.json") if own.is_file()), file)
    try:
        content = json.loads(_TEXT_OR_COMMENT.sub(r"\1", file.read_text(encoding="utf-8-sig")))
        tasks = [task for entry in content["rounds"] for task in _of_round(str(file), entry)]
        for task in tasks:  # so that a wrong date or horizon is met here
            task.dates(task.reference), task.dates(task.end), [range(horizon) for horizon in task.horizons]
        return tasks
    except OSError as error:
        raise InputError(f"--hub {file}: cannot be read ({error.strerror}). Give the hub's tasks.json.") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:120]
        raise InputError(
            f"--hub {file} does not describe a hub's tasks ({cause}). Give hub-config/tasks.json from its repository."
        ) from None


def _of_round(label: str, entry: Mapping[str, Any]) -> list[Task]:
    names = dict.fromkeys(name for task in entry["model_tasks"] for name in task["task_ids"])
    reference = next((name for name in (entry["round_id"], *_REFERENCE_NAMES) if name in names), "")
    tasks = []
    for task in entry["model_tasks"]:
        columns = {name: Values.of(task["task_ids"].get(name, {})) for name in names}
        outputs = {name: Output.of(own) for name, own in task["output_type"].items()}
        targets = task.get("target_metadata") or [
            {"target_id": name, "target_keys": {"target": name}} for name in columns["target"].allowed
        ]
        for about in targets:
            keys = {name: x[0] if isinstance(x, list) else x for name, x in (about.get("target_keys") or {}).items()}
            ahead = about.get("is_step_ahead", True) and about.get("time_unit", "week") == "week"
            name, units = str(keys.get("target", about["target_id"])), str(about.get("target_units", ""))
            tasks.append(Task(label, name, keys, units, bool(ahead), reference, columns, outputs))
    return tasks


def _obstacle(task: Task) -> str | None:
    """Why we cannot answer a task."""
    if not (task.weekly and task.horizons and task.dates(task.reference)):
        return "is not a figure for each of the weeks after a date"
    if others := [name for name, output in task.outputs.items() if output.required and name not in OUTPUT_TYPES]:
        return f"needs output of the type {listing(others)}"
    return None if set(task.outputs) & set(OUTPUT_TYPES) else f"takes only output of the type {listing(task.outputs)}"


def chosen_target(
    tasks: Sequence[Task], target: str | None, series: Sequence[str], disease: str | None = None
) -> list[Task]:
    """The rounds of the target that is named, or else of the only one that these series of a disease can answer."""
    label, possible = tasks[0].label if tasks else "--hub", [task for task in tasks if not _obstacle(task)]
    names = list(dict.fromkeys(task.target for task in possible))
    if not names:
        raise InputError(f"{label} has no weekly target that takes quantiles or samples. Leave out --hub.")
    if target is None:
        own = {task.target: task for task in possible if not disease or task.disease in (None, disease)}
        if not own:
            raise InputError(
                f"The run is of {disease}, and {label} asks for {listing(names)}. Give the tasks.json of a hub for"
                f" {disease}, or name the --target if you mean it."
            )
        fitting = own if len(own) == 1 else [name for name, t in own.items() if t.of_counts and t.series in series]
        if len(fitting) != 1:
            raise InputError(f"{label} has several targets. Give --target, with one of: {listing(names)}.")
        (target,) = fitting
    if target not in names:
        why = next((_obstacle(task) for task in tasks if task.target == target), "is not among its targets")
        raise InputError(f'{label}: "{target}" {why}, so it cannot be forecast. {suggestion(target, names)}')
    return [task for task in possible if task.target == target]


def chosen_round(rounds: Sequence[Task], reference: dt.date | None, last: dt.date) -> tuple[Task, dt.date]:
    """`last` is the end of the last whole week with data."""
    wanted = [reference or task.reference_after(last) for task in rounds]
    for task, date in zip(rounds, wanted, strict=True):
        if date in task.dates(task.reference):
            return task, date
    listed = sorted(date for task in rounds for date in task.dates(task.reference))
    nearest = min(listed, key=lambda date: abs(date - wanted[0]))
    source = "" if reference else f", which is the one for data to {last}"
    raise InputError(
        f"{rounds[0].label} does not list the {rounds[0].reference} {wanted[0]}{source}. Its dates run from {listed[0]}"
        f" to {listed[-1]}, and the nearest is {nearest}.\nFit with another --end, give --reference-date, or get the"
        " hub's latest tasks.json."
    )
