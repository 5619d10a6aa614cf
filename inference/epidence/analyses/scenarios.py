"""Named changes to parameters, and what they do to the epidemic, draw by draw."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epidence.analyses import outcomes
from epidence.decoding import decode, read_bytes
from epidence.errors import InputError, listing, suggestion
from epidence.language.document import Document, Place, parse_document
from epidence.language.entries import Entry
from epidence.language.expression import Node, evaluate, number, substitute, symbol, symbols
from epidence.language.model import Model
from epidence.language.overrides import parameters_named
from epidence.language.parser import parse_expression
from epidence.language.priors import Array
from epidence.quantities.draws import Draws, Paths, kernel_for
from epidence.surveillance.counts import base_name

BASELINE = "baseline"
_NAME = r"\w+(?:\[[^\]]*\])?"
# Two values this close are the same to the solver.
_LEVEL = 1 - 1e-5


@dataclass(frozen=True)
class Scenario:
    """Each changed parameter as an expression in the old values, from day `first` on."""

    name: str
    changes: Mapping[str, Node]
    first: int


def from_file(path: Path) -> Document:
    return parse_document(decode(read_bytes(path, 1_000_000), str(path)), str(path))


def from_mapping(scenarios: Mapping[str, Any]) -> Document:
    return Document("the scenarios", {"scenarios": {name: dict(entry) for name, entry in scenarios.items()}}, {})


def from_flags(flags: Sequence[str]) -> dict[str, Any]:
    """Each as "NAME: beta=-20%, gamma=0.3 from 2020-05-01"; the name and the date are optional."""
    scenarios = {}
    for flag in flags:
        match = re.fullmatch(r"(?:([^:=]+):)?(.*?)(?: from (\S+))?", flag.strip(), re.DOTALL)
        changes = re.findall(rf"({_NAME})\s*=\s*(.+?)\s*(?:,\s*(?={_NAME}\s*=)|$)", match[2]) if match else []
        if not match or not changes or (name := (match[1] or flag).strip()) in scenarios:
            raise Place(f"--scenario {flag}").error(
                "this is not a new scenario", 'Write it as "masks: beta=-20% from 2020-05-01".'
            )
        scenarios[name] = {"set": dict(changes)} | ({"from": match[3]} if match[3] else {})
    return scenarios


def check_scenarios(document: Document, draws: Draws, days: int) -> list[Scenario]:
    root = Entry(document, (), document.content)
    root.allow("format", "scenarios")
    if not root["scenarios"].children():
        raise InputError(
            'There is no scenario. Give --scenario "NAME: beta=-20%", or a file with a [scenarios] section.'
        )
    found = []
    for entry in root["scenarios"].children():
        entry.allow("set", "from")
        if entry.name == BASELINE or not entry["set"].children():
            raise entry.error(
                "needs changes and a name other than baseline", 'Write it as masks = { set = { beta = "-20%" } }.'
            )
        first = _first_day(entry["from"], draws) if entry["from"] else 0
        if not 0 <= first < days:
            raise entry["from"].error(f"is day {first}, outside days 0 to {days}", "Change it, or give more --days.")
        changes: dict[str, Node] = {}
        # A change to one level wins over a change to all.
        for change in sorted(entry["set"].children(), key=lambda change: change.name not in draws.model.copies):
            changes |= _change(change, draws.model, first)
        found.append(Scenario(entry.name, changes, first))
    return found


def _first_day(entry: Entry, draws: Draws) -> int:
    if re.fullmatch(r"\d{1,6}", str(entry.value)):
        return int(entry.value)
    if re.fullmatch(r"\d*\.\d+", str(entry.value)):
        raise entry.error(f"is {entry.value}, but a change begins on a whole day", "Give a whole number, or a date.")
    if draws.setting.start is None:
        raise entry.error("is a date, but the model has no day 0", "Give --start DATE, or a day's number.")
    return (entry.date() - draws.setting.start).days


def _change(entry: Entry, model: Model, first: int) -> dict[str, Node]:
    """For each level that the entry stands for. In its expression, a parameter with levels is at that same level."""
    text = str(entry.value).strip().replace("−", "-")
    with entry.document.place(*entry.key).reading(entry.subject):
        if percent := re.fullmatch(r"([-+].+)%", text):
            node = symbol(base_name(entry.name)) * (number(1) + parse_expression(percent[1]) / number(100))
        elif text.endswith("%"):
            raise InputError(f'write "+{text}" or "-{text}" for a change, or a plain number for a new value')
        else:
            node = (
                symbol(base_name(entry.name)) * parse_expression(text[1:])
                if text.startswith("*")
                else parse_expression(text)
            )
    known, spreads = [*model.copies, *model.parameters], outcomes.spreads(model)
    for name in (base_name(entry.name), *symbols([node])):
        if name not in known:
            raise entry.error(f'uses "{name}", which is not a parameter of {model.name}', suggestion(name, known))
    if entry.name in spreads:
        raise entry.error("is only part of a prior, so it changes nothing", "Change the pool's levels instead.")
    names = parameters_named(model, entry.name, entry.document.place(*entry.key))
    if first and not set(names) & set(symbols(model.running)):
        raise entry.error("is in no rate, so it cannot change from a later day", "Leave out the date.")
    return {name: substitute([node], _at_level(entry, model, node, name))[0] for name in names}


def _at_level(entry: Entry, model: Model, node: Node, name: str) -> dict[str, Node]:
    levels, found = set(model.parameters[name].levels), {}
    for used in set(symbols([node])) & set(model.copies):
        own = [copy for copy in model.copies[used] if set(model.parameters[copy].levels) <= levels]
        if not own:
            raise entry.error(f'uses "{used}", which has levels that {name} has not', "Give a number, or a percentage.")
        found[used] = symbol(own[0])
    return found


def day_0_notes(model: Model, scenarios: Sequence[Scenario]) -> list[str]:
    """What the changes do to the initial state, wherever they could do anything."""
    running, starting = symbols(model.running), symbols(model.initial.values())
    changed = [name for name in model.parameters if name in starting and any(name in s.changes for s in scenarios)]
    kept, reset = ([name for name in changed if (name in running) == acts] for acts in (True, False))
    notes = [f"A change to {listing(kept)} acts on the flows and series, and leaves day 0 as it was."] * bool(kept)
    return notes + [f"A change to {listing(reset)}, used only in [initial], sets the state on day 0."] * bool(reset)


def peak_notes(curves: Mapping[str, Array]) -> list[str]:
    """For curves [draw, day] that end at their highest, why that is no peak."""
    ends: dict[str, list[str]] = {}
    for name, draws in curves.items():
        curve = np.median(draws, axis=0)
        if curve[-1] >= _LEVEL * curve.max() > 0:
            ends.setdefault("Levels off by" if curve[-2] >= _LEVEL * curve[-1] else "Still rising on", []).append(name)
    return [f"{how} the last day, so there is no peak: {listing(names)}." for how, names in ends.items()]


def applied(draws: Draws, scenario: Scenario, days: int) -> Draws:
    """A change acts on flows and series, and leaves day 0 as it was. Only a parameter in neither sets day 0."""
    model = draws.model
    running = symbols(model.running)
    starting = symbols(kernel_for(model, ()).system.starting if model.document.rules > 1 else model.initial.values())
    names, nodes, time = list(scenario.changes), list(scenario.changes.values()), np.arange(days + 1)
    scope = draws.scope([*nodes, *map(symbol, names)], time)
    values, daily = dict(draws.values), dict(draws.daily)
    for name, new in zip(names, evaluate(nodes, scope), strict=True):
        path = np.where(time >= scenario.first, new, scope[name]) + np.zeros((len(draws), 1))
        held = name in running and name in starting
        values[name] = values[name] if held else path[:, 0]
        if held or name in daily or (path != path[:, :1]).any():
            daily[name] = path
    return dataclasses.replace(draws, values=values, daily=daily)


def _moves_people(draws: Draws, changed: Draws) -> bool:
    model = draws.model
    rates = symbols([*(flow.rate for flow in model.flows), *([model.memory.order] if model.memory else [])])
    initial = symbols(model.initial.values())
    return any(changed.daily.get(name) is not draws.daily.get(name) for name in rates) or any(
        changed.values.get(name) is not draws.values.get(name) for name in (*rates, *initial)
    )


def solved(draws: Draws, days: int) -> Paths:
    return draws.solve(days, outcomes.counting_kernel(draws.model, tuple(draws.daily)))


def run_scenarios(
    draws: Draws,
    scenarios: Sequence[Scenario],
    days: int,
    curve: str | None,
    solve: Callable[[Draws, int], Paths] = solved,
) -> tuple[pd.DataFrame, str, dict[str, Array]]:
    """The table of outcomes, and the name and trajectories of the curve whose peak it gives."""
    rows, curves, base = [], {}, dict[str, Array]()
    for name, changed in {
        BASELINE: draws,
        **{scenario.name: applied(draws, scenario, days) for scenario in scenarios},
    }.items():
        try:
            paths = solve(changed, days)
        except InputError as error:
            if name == BASELINE:
                raise
            raise InputError(f'In the scenario "{name}": {error}') from None
        curve, curves[name] = outcomes.followed(changed, paths, curve)
        totals = outcomes.totals(changed, paths)
        if base and not _moves_people(draws, changed):  # or the solver's own error would show as an effect
            totals |= {key: base[key] for key in ("infections", "all_deaths") if key in base}
        averted = {f"{key}_averted": base[key] - totals[key] for key in base}
        measures = {
            "peak": curves[name].max(axis=1),
            "peak_day": curves[name].argmax(axis=1).astype(np.float64),
            **totals,
            **averted,
        }
        rows += [{"scenario": name, "outcome": key, **outcomes.summarised(values)} for key, values in measures.items()]
        base = base or totals
    return pd.DataFrame(rows), str(curve), curves
