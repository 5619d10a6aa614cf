"""A model's solution as tensors, for a PyMC model of the user's own."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.utils import MissingInputError

from epidence.errors import InputError, suggestion
from epidence.language.checking import check_model
from epidence.language.document import Place
from epidence.language.expression import ordered, symbols
from epidence.language.model import Model
from epidence.language.overrides import changed, parameters_named
from epidence.posterior.observations import Observations, explained
from epidence.posterior.op import Solution, Solve
from epidence.posterior.problem import Problem
from epidence.quantities.draws import Draws, Setting
from epidence.surveillance.counts import Counts, base_name
from epidence.surveillance.dates import DAY_ZERO

_PLACE, _REASON = Place("solve()"), "Given by the PyMC model."
_NO_ROWS = {"series": str, "kind": str, "first": int, "last": int, "count": float, "offset": float}


def solved(
    model: Model, setting: Setting, days: int, values: Mapping[str, Any], initial: Mapping[str, Any], steps: int
) -> dict[str, Any]:
    """Each compartment and series on days 0 to `days`. `values` and `initial` hold numbers, text or tensors."""
    model, tensors = _with_inputs(model, values, initial)
    varying = tuple(name for name, tensor in tensors.items() if tensor.ndim)
    for name in varying:
        if tensors[name].ndim > 1 or _length(tensors[name]) not in (None, days + 1):
            raise InputError(f"solve(): {name} must be one number, or one for each of the {days + 1} days 0 to {days}.")
    rows = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in _NO_ROWS.items()})
    observations = Observations(rows, setting.start or DAY_ZERO, days, setting.baseline, "increments")
    frame = pd.DataFrame(index=pd.DatetimeIndex([], dtype="datetime64[s]", name="date"))
    counts = Counts(frame, frozenset(), "the PyMC model's data", dated=setting.start is not None)
    solution = Solution(Problem(model, observations, setting.population, steps), counts, varying)
    system, point = solution.system, Draws.at_point(model, setting)
    fixed = {name: point.values[name][0] if name in point.values else point.given(name) for name in system.constants}
    if not initial:
        point.check_signs(point.initial_state())
    first = {name: tensor[0] if tensor.ndim else tensor for name, tensor in tensors.items()}
    daily = pt.as_tensor(solution.daily)
    for name in varying:
        daily = daily[:, system.varying.index(name)].set(tensors[name])
    out = Solve(solution)(stacked([first.get(name, x) for name, x in fixed.items()]), daily)[0]
    series = {name: out[:, system.outputs.index(name)] for name in explained(system) if ":" not in base_name(name)}
    return series | {name: solution.state(out, name) for name in model.sums}


def _length(vector: Any) -> int | None:
    """None if it depends on an input that has no value yet."""
    try:
        return vector.type.shape[0] or int(vector.shape[0].eval(mode="FAST_COMPILE"))
    except MissingInputError:
        return None


def stacked(constants: list[Any]) -> Any:
    """A vector of numbers and tensors. PyTensor would hold a plain number in as few bits as it can."""
    tensors = [x if isinstance(x, Variable) else pt.constant(x, dtype="float64") for x in constants]
    return pt.stack(tensors) if tensors else pt.zeros(0)


def without_priors(model: Model, values: Mapping[str, Any]) -> Model:
    """Each parameter fixed: at its value, unless `values` gives another."""
    return changed(model, {name: p.value for name, p in model.parameters.items() if p.prior or p.walk} | dict(values))


def _with_inputs(model: Model, values: Mapping[str, Any], initial: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """The model with no priors, and a parameter for each tensor; and the tensors by those parameters' names."""
    for name, value in values.items():
        if isinstance(value, np.ndarray) and not np.isfinite(value).all():
            raise InputError(f"solve(): {name} holds a value that is not a finite number. Fill it in.")
        if base_name(name) not in (known := [parameter.template for parameter in model.parameters.values()]):
            hint = "For a compartment, use initial={...}." if name in model.sums else suggestion(name, known)
            raise InputError(f'solve(): {model.name} has no parameter "{name}". {hint}')
    # A value for one level wins over a value for all.
    names = sorted(values, key=lambda name: name not in model.copies)
    given = {own: values[name] for name in names for own in parameters_named(model, name, _PLACE)}
    tensors = {
        name: pt.as_tensor(x).astype("float64") for name, x in given.items() if isinstance(x, Variable) or np.ndim(x)
    }
    model = without_priors(model, {name: x for name, x in given.items() if name not in tensors})
    for name in tensors.keys() & set(symbols(node.args[1] for node in ordered(model.running) if node.op == "ge")):
        raise InputError(
            f'solve(): "{name}" is the day of a step, which has no gradient. Fix it, or use ramp({name}, {name} + 3).'
        )
    document = model.document
    for name in tensors:
        entry = document.content["parameters"].get(name)
        kept = entry if isinstance(entry, dict) else {"value": model.parameters[name].value}
        document = document.with_entry("parameters", name, kept | {"reason": _REASON}, _PLACE)
    for compartment, value in initial.items():
        if compartment not in model.sums:
            hint = suggestion(compartment, model.sums)
            raise InputError(f'solve(): {model.name} has no compartment "{compartment}". {hint}')
        if isinstance(value, Variable):
            if value.type.ndim:
                raise InputError(f"solve(): the initial value of {compartment} must be one number.")
            name = re.sub(r"\W+", "_", f"{compartment} initial")
            while name in (*model.parameters, *model.sums, *model.definitions, *tensors):
                name += "_"
            tensors[name], value = pt.cast(value, "float64"), name
            document = document.with_entry("parameters", name, {"value": 1, "reason": _REASON}, _PLACE)
        elif np.ndim(value):
            raise InputError(f"solve(): the initial value of {compartment} must be one number.")
        document = document.with_entry(
            "initial", compartment, value if isinstance(value, str) else float(value), _PLACE
        )
    return check_model(document), tensors
