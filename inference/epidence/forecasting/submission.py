"""Forecasts as a hub's file, and the check of that file against the hub's description."""

import datetime as dt
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epidence.errors import InputError, listing
from epidence.forecasting.hubs import HORIZON, LOCATION, OUTPUT_TYPES, Output, Task
from epidence.language.priors import Array
from epidence.quantities.draws import spread

TYPE, ID, VALUE = "output_type", "output_type_id", "value"
# The hubverse's word for a cell that does not apply.
_NONE = "NA"


def horizons_given(task: Task, reference: dt.date, last: dt.date) -> dict[int, dt.date]:
    """Each horizon with its week's end. A week that was all reported by `last` is given only if the hub requires it."""
    listed, required = task.dates(task.end), task.columns[HORIZON].required
    weeks = {horizon: task.week(reference, horizon) for horizon in task.horizons}
    given = {h: end for h, end in weeks.items() if h in required or (end > last and (end in listed or not listed))}
    if not any(end > last for end in given.values()):
        raise InputError(
            f"The round of {reference} asks for no week after {last}, which was fitted. Give a later --reference-date."
        )
    return given


def submission(
    task: Task, reference: dt.date, weeks: Mapping[int, dt.date], paths: Mapping[str, Array]
) -> pd.DataFrame:
    """From each location's paths [draw, week]. A file that the hub would reject is refused."""
    fixed = {name: _only_value(task, name) for name in task.columns} | {task.reference: pd.Timestamp(reference)}
    rows = [
        fixed
        | {name: x for name, x in ((HORIZON, h), (LOCATION, place), (task.end, pd.Timestamp(end))) if name in fixed}
        | {TYPE: kind, ID: label, VALUE: value}
        for kind in OUTPUT_TYPES
        if kind in task.outputs
        for place, own in paths.items()
        for (h, end), draws in zip(weeks.items(), own.T, strict=True)
        for label, value in _summaries(kind, task.outputs[kind], draws)
    ]
    table = pd.DataFrame(rows, dtype=object).astype({HORIZON: int, VALUE: float})
    table = table.astype(dict.fromkeys(filter(None, (task.reference, task.end)), "datetime64[s]"))
    if "sample" in task.outputs:
        # The hubverse takes rows with one id for one path, so ids must differ wherever paths are not joint.
        own, output = table[TYPE] == "sample", task.outputs["sample"]
        apart = [name for name in output.compound or [LOCATION] if name in table] or [TYPE]
        table.loc[own, ID] += output.paths * table[own].groupby(apart, sort=False).ngroup()
    if found := list(faults(task, table)):
        raise InputError(f"The hub would reject this forecast, so it is not written. By {task.label}, {found[0]}")
    return table


def _only_value(task: Task, name: str) -> Any:
    allowed = task.columns[name].allowed
    if name in task.keys or name in (task.reference, task.end, HORIZON, LOCATION) or not allowed:
        return task.keys.get(name, _NONE)
    if len(choices := task.columns[name].required or allowed) > 1:
        raise InputError(
            f"{task.label} divides {task.target} by {name} ({listing(choices, 5)}), and a run does not say which it is."
            f"\nIn a copy of that file, leave only this run's {name}."
        )
    return choices[0]


def _summaries(kind: str, output: Output, draws: Array) -> list[tuple[Any, float]]:
    labels: list[Any] = [_NONE]
    if kind == "sample":
        labels, values = (
            list(range(1, output.paths + 1)),
            np.resize(draws[spread(len(draws), output.paths)], output.paths),
        )
    elif kind == "mean":
        values = draws.mean(keepdims=True)
    else:
        labels = sorted(output.ids.allowed) if kind == "quantile" else labels
        values = np.quantile(draws, labels if kind == "quantile" else [0.5], method="inverted_cdf")
    return list(zip(labels, values.round() if output.whole else values, strict=True))


def faults(task: Task, table: pd.DataFrame) -> Iterator[str]:
    """What the hub's validation would object to, as the ends of sentences."""
    if set(table) != {*task.columns, TYPE, ID, VALUE}:
        yield f"the columns must be {listing([*task.columns, TYPE, ID, VALUE])}."
        return
    text = table.drop(columns=VALUE).astype(str)
    for name, values in task.columns.items():
        if wrong := set(text[name]) - set(map(str, values.allowed or [_NONE])):
            yield f"{name} cannot be {listing(sorted(wrong), 5)}."
    needed = {name: list(map(str, x.required)) for name, x in task.columns.items() if x.required}
    needed = {name: x for name, x in needed.items() if name not in (*task.keys, task.reference, task.end)}
    if needed and (
        missing := set(itertools.product(*needed.values())) - set(map(tuple, text[list(needed)].to_numpy()))
    ):
        yield f"there must be a forecast for {' and '.join(needed)} {listing(map(' '.join, sorted(missing)), 5)}."
    if text.duplicated().any():
        yield "no row may be repeated."
    for kind in {*table[TYPE], *(name for name, output in task.outputs.items() if output.required)}:
        if kind not in task.outputs or not (own := table[TYPE] == kind).any():
            yield f"output of the type {kind} is {'required' if kind in task.outputs else 'not taken'}."
        else:
            yield from _output_faults(kind, task.outputs[kind], table[own], list(task.columns))


def _output_faults(kind: str, output: Output, rows: pd.DataFrame, columns: list[str]) -> Iterator[str]:
    values, each = rows[VALUE], rows.sort_values(ID).groupby(columns)
    if len(outside := values[~(values.between(output.least, output.most) & np.isfinite(values))]):
        yield (
            f"a {kind} must lie from {output.least:g} to {output.most:g}, and one is {outside.iloc[0]:g}. Check that"
            " the series is in the target's units."
        )
    if output.whole and (values % 1).any():
        yield f"a {kind} must be a whole number."
    if kind == "quantile":
        if not all(set(output.ids.required) <= set(ids) <= set(output.ids.allowed) for _, ids in each[ID]):
            yield f"the quantiles must be {listing(output.ids.required or output.ids.allowed)}."
        if (each[VALUE].diff() < 0).any():
            yield "quantiles must not fall."
    if kind == "sample":
        if (each.size() != output.paths).any():
            yield f"each week needs {output.paths} samples."
        if rows[ID].astype(str).str.len().max() > (output.id_length or np.inf):
            yield f"a sample's id may have at most {output.id_length} characters."
