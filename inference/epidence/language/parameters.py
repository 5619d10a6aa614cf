"""The [parameters] section, with a copy for each level of those that have some."""

import dataclasses
import re
from collections.abc import Sequence

from epidence.errors import listing
from epidence.language.changes import read_changes
from epidence.language.entries import MAX_ENTRIES, Entry
from epidence.language.model import Change, Levels, Parameter, Pool, Walk
from epidence.language.priors import Prior, parse_prior
from epidence.language.roles import read_role
from epidence.language.strata import Strata, copy_name, template_of

# A typical week changes a varying rate by 4% to 35%.
WALK_DAYS, WALK_SCALE = 7, "LogNormal(mu=log(0.12), sigma=0.55)"
# A typical week changes the weekly growth of infections by 0.1 to 0.7.
GROWTH_SCALE = "LogNormal(mu=log(0.25), sigma=0.5)"
SPREAD = "HalfNormal(sigma=0.5)"

ASSUMED = "assumed_without"
LEVEL_KEYS = ("prior", "value", "range", "reason", "vary", "role")
# Where each scale of pooling keeps its levels, and a prior of that support for those round a fixed value.
_SCALES = {
    "logit": (0, 1, "LogitNormal(mu=log({0} / (1 - {0})), sigma=0.5)"),
    "log": (0, float("inf"), "LogNormal(mu=log({0}), sigma=0.5)"),
    "linear": (-float("inf"), float("inf"), "Normal(mu={0}, sigma=0.5)"),
}


def spread_name(parameter: str) -> str:
    return f"{parameter}_spread"


def read_parameters(section: Entry, strata: Strata) -> tuple[dict[str, Parameter], tuple[Change, ...]]:
    """One level, and the parameters that a pool or a change adds, may be restated under their own names."""
    entries = [entry for entry in section.children() if template_of(entry.name) == entry.name]
    by = {entry.name: strata.by(entry["by"]) if isinstance(entry.value, dict) else () for entry in entries}
    parameters: dict[str, Parameter] = {}
    for entry in entries:
        if len(parameters) + strata.size(by[entry.name]) > MAX_ENTRIES:
            raise entry.error(f"brings the model to over {MAX_ENTRIES:,} parameters, the limit", "Merge some levels.")
        if by[entry.name]:
            copies = _copies(entry, section[spread_name(entry.name)], strata, by[entry.name])
            parameters |= {parameter.name: parameter for parameter in copies}
        else:
            parameters[entry.name] = _parameter(entry, "changes", ASSUMED)
    # The entry that names fewer levels gives way.
    restated = [(entry, _picked(entry, strata, by)) for entry in section.children() if entry.name not in by]
    for entry, fixed in sorted(restated, key=lambda pair: len(pair[1])):
        template = template_of(entry.name)
        parameters |= {p.name: p for p in _each(_parameter(entry), template, strata.cells(by[template], fixed))}
    changes: list[Change] = []
    for entry in entries:
        own, added = read_changes(entry) if isinstance(entry.value, dict) else ([], [])
        names = [copy_name(entry.name, cell) for cell in strata.cells(by[entry.name])]
        changes += [dataclasses.replace(change, parameter=name) for change in own for name in names]
        parameters |= {parameter.name: parameter for parameter in added if parameter.name not in parameters}
        for name in (parameter.name for parameter in added if by.get(parameter.name)):
            raise section[name].error("belongs to a change point, which is one for all levels", 'Remove "by".')
    return parameters, tuple(changes)


def _picked(entry: Entry, strata: Strata, by: dict[str, tuple[str, ...]]) -> dict[str, str]:
    if not by.get(template := template_of(entry.name)):
        raise entry.error(f'is a level of "{template}", which has no levels', f'Give {template} a "by", or rename it.')
    with entry.reading():
        return strata.picked(entry.name, strata.in_order(by[template]))


def _each(parameter: Parameter, template: str, cells: Sequence[Levels]) -> list[Parameter]:
    return [dataclasses.replace(parameter, name=copy_name(template, c), template=template, levels=c) for c in cells]


def _parameter(entry: Entry, *keys: str) -> Parameter:
    if isinstance(entry.value, str) and re.match(r"\s*([A-Z]\w*|(share_)?between)\(", entry.value):
        raise entry.error("is not a number", f'For a prior, write {entry.name} = {{ prior = "{entry.value}" }}.')
    if isinstance(entry.value, list) or (isinstance(entry.value, dict) and "pool" in entry.value and "by" not in keys):
        raise entry.error('needs "by" to have levels', f'Write {entry.name} = {{ by = "age", value = [0.1, 0.2] }}.')
    if not isinstance(entry.value, dict):
        return Parameter(entry.name, entry.number())
    entry.allow(*LEVEL_KEYS, *keys)
    prior = entry["prior"].prior() if entry["prior"] else None
    if entry["value"]:
        value = entry["value"].number()
    elif prior:
        value = float(prior.from_score(0.0))
    else:
        raise entry.error("has neither a prior nor a value", "Give a prior to estimate it, or a value to fix it.")
    limits = entry["range"].interval() if entry["range"] else None
    walk = _walk(entry["vary"]) if entry["vary"].value not in (None, False) else None
    if walk and (prior.support[0] < 0 if prior else value <= 0):
        raise entry.error("varies by multiples, so it must be above 0", "Give it a positive value or prior.")
    reason, role, needed = entry["reason"].text(), read_role(entry["role"]), entry[ASSUMED]
    return Parameter(entry.name, value, prior, limits, reason, walk, role, None, needed.names() if needed else ())


def _copies(entry: Entry, restated_spread: Entry, strata: Strata, by: tuple[str, ...]) -> list[Parameter]:
    """A pool's shared value and spread come before its levels."""
    pooled = entry["pool"].value not in (None, False)
    keys = ("by", "changes", "pool", *["spread"] * pooled)
    listed = {key: strata.spread(entry[key], by) for key in ("prior", "value") if _is_nested(entry[key])}
    common = None if listed else _parameter(entry, *keys)
    levels = []
    for cell in strata.cells(by):
        at = tuple(dict(cell)[name] for name in by)
        own = entry.value | {key: items[at].value if at in items else None for key, items in listed.items()}
        if own.get("prior") is None and own.get("value") is None and listed:
            raise entry.error(f"has neither a prior nor a value for {listing(at)}", "Give every level one.")
        levels += _each(common or _parameter(entry.item(own), *keys), entry.name, [cell])
    if not pooled:
        return levels
    if "prior" in listed or ("value" in listed and not entry["prior"]):
        raise entry.error("is pooled, so it needs one prior or one value: that of the shared value", "Give it one.")
    shared = common or _parameter(entry.item(entry.value | {"value": None}), *keys)
    return _pooled(entry, dataclasses.replace(shared, walk=None), _spread(entry, restated_spread), levels)


def _is_nested(entry: Entry) -> bool:
    return isinstance(entry.value, list | dict)


def _spread(entry: Entry, restated: Entry) -> Parameter:
    name, reason = spread_name(entry.name), f"The standard deviation of the levels of {entry.name} round it."
    stated = entry["spread"].prior_or_number() if entry["spread"] else parse_prior(SPREAD)
    if restated:
        spread = _parameter(restated)
    elif isinstance(stated, Prior):
        spread = Parameter(name, float(stated.from_score(0.0)), stated, reason=reason)
    else:
        spread = Parameter(name, stated, reason=reason)
    if spread.walk or (spread.prior.support[0] if spread.prior else spread.value) < 0:
        hint = f'Use a number or a prior on positive numbers, such as "{SPREAD}".'
        raise (restated or entry["spread"]).error("allows values below 0, or varies in time", hint)
    return spread


def _pooled(entry: Entry, shared: Parameter, spread: Parameter, levels: list[Parameter]) -> list[Parameter]:
    if not spread.prior and spread.value == 0:
        if shared.prior:
            raise entry.error("has a spread of 0, so its levels are all the same", 'Remove "by" and "pool" instead.')
        return [shared, spread, *levels]
    low, high = shared.prior.support if shared.prior else (shared.value, shared.value)
    fitting = [
        name
        for name, (least, most, _) in _SCALES.items()
        if (least <= low and high <= most if shared.prior else least < low < most)
    ]
    # A fixed value below 1 may as well be a rate as a share.
    usual = next(name for name in fitting if shared.prior or name != "logit")
    scale = usual if entry["pool"].value is True else entry["pool"].choice(["true", *_SCALES], "a scale")
    scale = usual if scale == "true" else scale
    if scale not in fitting:
        raise entry.error(f"can lie where it has no {scale}", f'Bound its prior, or write pool = "{usual}".')
    guide = shared.prior or parse_prior(_SCALES[scale][2].format(repr(shared.value)))
    pool = Pool(shared.name, spread.name, scale)
    return [shared, spread, *(dataclasses.replace(level, prior=guide, pool=pool) for level in levels)]


def _walk(entry: Entry) -> Walk:
    if entry.value is True:
        return Walk(WALK_DAYS, parse_prior(WALK_SCALE))
    entry.allow("every", "scale", "on", "smoothness")
    steered = bool(entry["on"] and entry["on"].choice(["infections"], "something that a walk can be on"))
    every = entry["every"].number() if entry["every"] else WALK_DAYS
    scale = entry["scale"].prior() if entry["scale"] else parse_prior(GROWTH_SCALE if steered else WALK_SCALE)
    if every != int(every) or not 1 <= every <= 1000 or scale.support[0] < 0:
        raise entry.error(
            "needs whole days in every and a positive prior in scale",
            f'For example {{ every = 7, scale = "{WALK_SCALE}" }}.',
        )
    smoothness = entry["smoothness"].prior() if entry["smoothness"] else None
    if smoothness and not -1 <= smoothness.support[0] < smoothness.support[1] <= 1:
        raise entry.error(
            "needs a prior within -1 to 1 in smoothness, which is a correlation",
            'For example { smoothness = "Uniform(lower=0, upper=0.9)" }.',
        )
    return Walk(int(every), scale, steered, smoothness)
