"""The [observe] section: each series, scored level by level or added up."""

from collections.abc import Mapping, Sequence
from typing import Any

from epidence.errors import listing, suggestion
from epidence.language.arrays import Array, scalar
from epidence.language.compartments import MOST_STAGES
from epidence.language.entries import MAX_ENTRIES, Entry, check_name
from epidence.language.expression import ONE, ZERO, Node
from epidence.language.model import DEFAULT_DISTRIBUTION, SHAPES, Flow, Levels, Series
from epidence.language.parser import NAME
from epidence.language.priors import Prior, parse_prior
from epidence.language.scope import PARAMETER, Scope
from epidence.language.strata import copy_name, template_of
from epidence.language.totals import added_up

DEFAULT_DISPERSION = "Exponential(lam=5)"
MAX_DELAY_STAGES = 10_000
WEEKDAY_EFFECT = "Normal(mu=0, sigma=0.5)"
_DEFAULT_SHAPES = {
    (DEFAULT_DISTRIBUTION, "dispersion"): DEFAULT_DISPERSION,
    ("BetaBinomial", "concentration"): "LogNormal(mu=log(100), sigma=2)",
    ("LogNormal", "noise"): "HalfNormal(sigma=1)",
    ("StudentT", "nu"): "Gamma(alpha=2, beta=0.1)",
}
_SHAPE_KEYS = tuple(dict.fromkeys(key for keys in SHAPES.values() for key in keys))
_SHARES = ("Binomial", "BetaBinomial")
_ONE_SERIES = 'the series has no such "by"'


def read_series(section: Entry, scope: Scope, flows: Mapping[str, Sequence[Flow]]) -> dict[str, Series]:
    """`flows` holds the copies of each entry of [flows]."""
    found: dict[str, Series] = {}
    for entry in section.children():
        check_name(entry, entry.name)
        entry.allow("flows", "level", "fraction", "delay", "weekday", "distribution", "trials", "by", *_SHAPE_KEYS)
        if len(found) + scope.strata.size(scope.strata.by(entry["by"])) > MAX_ENTRIES:
            raise entry.error(f"brings the model to over {MAX_ENTRIES:,} series, the limit", "Merge some levels.")
        found |= {series.name: series for series in _copies(entry, scope, flows)}
        if sum(series.stages for series in found.values() if series.delay) > MAX_DELAY_STAGES:
            limit = f"brings the delays to over {MAX_DELAY_STAGES:,} stages, the limit"
            raise entry.error(limit, "Use fewer stages, or give the delay an sd in their place.")
    shapes = {f"{key}_{s.template}": key for s in found.values() for key in s.shapes if not s.shape_parameter}
    for name, key in (shapes | dict.fromkeys(["dispersion_recovered", "dispersion_removed"], "dispersion")).items():
        if (entry := section.root["parameters"][name]) and name in scope.kinds:
            raise entry.error(f"has the name of a series' {key}", f'Give it as "{key}" in [observe].')
    return found


def _copies(entry: Entry, scope: Scope, flows: Mapping[str, Sequence[Flow]]) -> list[Series]:
    if entry.name in ("date", "region", "chain", "draw"):
        raise entry.error("has a name that results use for something else", "Rename it.")
    if bool(entry["flows"]) == bool(entry["level"]):
        raise entry.error('needs either "flows" or "level"', 'For example { flows = ["onset"] } or { level = "I" }.')
    if entry.name == "active" and entry["flows"]:
        raise entry.error("counts the people who are ill now, so it is a level", 'Write { level = "I" }.')
    scope.check_switches([entry[key] for key in ("level", "fraction") if entry[key]])
    by, scoring = scope.strata.by(entry["by"]), _scoring(entry)
    delays = _delays(entry["delay"], scope, by)
    fraction = scope.running(scope.array(entry["fraction"])) if entry["fraction"] else scalar(ONE)
    signals = _counted(entry, scope, flows, by, fraction) if entry["flows"] else _levels(entry, scope, by, fraction)
    named = _shape_parameters(entry, scope, by, scoring["distribution"])
    return [
        Series(
            copy_name(entry.name, cell),
            template=entry.name,
            levels=cell,
            shape_parameter=named.get(cell),
            **(signal | delays[cell] | scoring),
        )
        for cell, signal in signals.items()
    ]


def _levels(entry: Entry, scope: Scope, by: Sequence[str], fraction: Array) -> dict[Levels, dict[str, Any]]:
    written = scope.parse(entry["level"])
    if not set(fraction.axes) <= set(by):
        written, fraction = scope.parse(entry["fraction"]) * written, scalar(ONE)
    level = scope.running(added_up(entry["level"], written, scope, by))
    if alike := [name for name in by if name not in (*level.axes, *fraction.axes)]:
        raise entry.error(f"is by {listing(alike)}, but its level is the same for all of those", 'Take that from "by".')
    return {
        cell: {"flows": (), "level": node, "fraction": scope.arrays.at(fraction, dict(cell))}
        for cell, node in scope.each(entry["level"], level, by, _ONE_SERIES).items()
    }


def _counted(
    entry: Entry, scope: Scope, flows: Mapping[str, Sequence[Flow]], by: Sequence[str], fraction: Array
) -> dict[Levels, dict[str, Any]]:
    members: dict[Levels, dict[str, Flow]] = {cell: {} for cell in scope.strata.cells(by)}
    for text in entry["flows"].names():
        for flow in _named(entry["flows"], text, scope, flows):
            if lacking := [name for name in by if name not in dict(flow.levels)]:
                raise entry.error(f'is by {listing(lacking)}, but the flow "{text}" is not', 'Take that from "by".')
            scope.check_over(entry["fraction"], fraction, dict(flow.levels), f'the flow "{text}" does not')
            members[tuple(pair for pair in flow.levels if pair[0] in by)][flow.name] = flow
    if empty := [copy_name(entry.name, cell) for cell, own in members.items() if not own]:
        raise entry.error(f"has no flow to count in {listing(empty, 5)}", 'Add one, or remove "by".')
    alike = set(fraction.axes) <= set(by)
    return {
        cell: {
            "flows": tuple(own),
            "level": None,
            "fraction": scope.arrays.at(fraction, dict(cell)) if alike else ONE,
            "weights": () if alike else tuple(scope.arrays.at(fraction, dict(flow.levels)) for flow in own.values()),
        }
        for cell, own in members.items()
    }


def _named(entry: Entry, text: str, scope: Scope, flows: Mapping[str, Sequence[Flow]]) -> Sequence[Flow]:
    """The flows of an entry, or those of some levels, as in infection[child]."""
    if text in flows:
        return flows[text]
    if not (copies := flows.get(name := template_of(text))):
        raise entry.error(f'names "{name}", which is not a flow', suggestion(name, flows))
    if exact := [flow for flow in copies if flow.name == text]:
        return exact
    with entry.reading():
        fixed = scope.strata.picked(text, list(dict(copies[0].levels)))
    return [flow for flow in copies if fixed.items() <= set(flow.levels)]


def _delays(entry: Entry, scope: Scope, by: Sequence[str]) -> dict[Levels, dict[str, Any]]:
    """The mean wait, with either its sd or the number of equal, exponential stages in it."""

    def each(own: Entry) -> dict[Levels, Node]:
        array = scope.constant(own) if own else scalar(ZERO)
        if extra := [axis for axis in array.axes if axis not in by and axis in scope.strata.levels]:
            hint = f'Use one delay for all, or score each level with by = "{extra[0]}".'
            raise own.error(f"differs by {listing(extra)}, which the series adds up", hint)
        return scope.each(own, array, by, _ONE_SERIES)

    if not isinstance(entry.value, dict):
        return {cell: {"delay": None if mean is ZERO else mean} for cell, mean in each(entry).items()}
    entry.allow("mean", "sd", "stages")
    stages = entry["stages"].number() if entry["stages"] else 1
    if not entry["mean"] or stages not in range(1, MOST_STAGES + 1) or (entry["sd"] and entry["stages"]):
        hint = "Write it as delay = { mean = 10, sd = 4 } or delay = { mean = 10, stages = 3 }."
        raise entry.error(f"needs a mean, and either an sd or from 1 to {MOST_STAGES} stages", hint)
    means = each(entry["mean"])
    if not entry["sd"]:
        return {cell: {"delay": None if mean is ZERO else mean, "stages": int(stages)} for cell, mean in means.items()}
    sds = each(entry["sd"])
    if any(node.op == "number" and node.value <= 0 for node in (*means.values(), *sds.values())):
        raise entry.error("needs a mean and an sd above 0", "For a nearly fixed wait, give a small sd.")
    return {cell: {"delay": mean, "delay_sd": sds[cell]} for cell, mean in means.items()}


def _scoring(entry: Entry) -> dict[str, Any]:
    """How the reports scatter round the model, alike for every level."""
    name = entry["distribution"].choice(SHAPES, "a distribution") if entry["distribution"] else DEFAULT_DISTRIBUTION
    takes = (*SHAPES[name], *["trials"] * (name in _SHARES), *["weekday"] * (name not in _SHARES))
    for key in (*_SHAPE_KEYS, "trials", "weekday"):
        if entry[key] and key not in takes and entry[key].value is not False:
            others = [other for other, keys in SHAPES.items() if key in keys or (key == "trials" and other in _SHARES)]
            hint = f'Remove it, or write distribution = "{others[0]}".' if others else "Remove it."
            raise entry[key].error(f"is not something that {name} takes", hint)
    if name in _SHARES and not (entry["level"] and entry["trials"]):
        hint = (
            f'Write it as {{ level = "R / N", distribution = "{name}", trials = "tested" }}, with the data\'s column.'
        )
        raise entry.error(f"is {name}, so it needs a level that is a share, and trials", hint)
    return {
        "distribution": name,
        "dispersion": 0.0,
        "trials": _trials(entry["trials"]) if entry["trials"] else None,
        "weekday": parse_prior(WEEKDAY_EFFECT) if entry["weekday"] and entry["weekday"].flag() else None,
    } | {key: _shape(entry, name, key) for key in SHAPES[name]}


def _trials(entry: Entry) -> str | float:
    if isinstance(entry.value, str) and entry.text():
        return entry.text()
    if type(entry.value) not in (int, float) or entry.number() < 1 or not entry.number().is_integer():
        raise entry.error("must be a column of the data, or a whole number above 0", 'Write trials = "tested".')
    return entry.number()


def _is_name(entry: Entry) -> bool:
    return isinstance(entry.value, str) and bool(NAME.fullmatch(entry.text()))


def _shape_parameters(series: Entry, scope: Scope, by: Sequence[str], distribution: str) -> dict[Levels, str]:
    """Each level's parameter, where the series names one for its scatter."""
    if not (entry := next(filter(_is_name, (series[key] for key in SHAPES[distribution])), None)):
        return {}
    entry.choice([name for name, kind in scope.kinds.items() if kind == PARAMETER], "a parameter, a number or a prior")
    if len(SHAPES[distribution]) > 1:
        raise entry.error(f"cannot be a parameter under {distribution}", "Give a number or a prior.")
    names = {cell: node.name for cell, node in scope.each(entry, scope.array(entry), by, _ONE_SERIES).items()}
    for own in (scope.parameters[name] for name in names.values()):
        least = own.prior.support[0] if own.prior else own.value
        zero = least == 0 and not own.prior and entry.name != "dispersion"
        if least < 0 or zero or own.walk or own.name in scope.changing or (own.pool and own.pool.scale == "linear"):
            raise entry.error(f'is "{own.name}", which must be above 0 and constant in time', "Change that parameter.")
    return names


def _shape(series: Entry, distribution: str, key: str) -> Prior | float:
    entry, default = series[key], _DEFAULT_SHAPES.get((distribution, key))
    if not entry and default:
        return parse_prior(default)
    if not entry:
        hint = 'Give it in the units of the data, as noise = 10 or noise = "HalfNormal(sigma=20)".'
        raise series.error(f"is {distribution}, so it needs {key}", hint)
    if _is_name(entry):
        return 0.0
    shape = entry.prior_or_number()
    if (shape.support[0] if isinstance(shape, Prior) else shape) < 0 or (shape == 0 and key != "dispersion"):
        hint = f'Use a prior on positive numbers, such as "{default or "HalfNormal(sigma=1)"}".'
        raise entry.error("allows values below 0" if shape else "must be above 0", hint)
    return shape
