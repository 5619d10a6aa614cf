"""The gate that every public function and method passes: arguments are checked, and numerical warnings kept in.

An argument means the same wherever its name appears, so there is one rule a name.
"""

import contextlib
import errno
import functools
import inspect
import numbers
import os
import reprlib
import typing
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epidence.errors import ArgumentError, InputError, suggestion

# Other packages' words for our arguments.
_SYNONYMS = {
    **dict.fromkeys(("random_seed", "random_state", "rng"), "seed"),
    **dict.fromkeys(("samples", "iterations", "n_samples"), "draws"),
    **dict.fromkeys(("output", "path", "folder"), "out"),
    **dict.fromkeys(("params", "parameters", "values"), "set"),
    **dict.fromkeys(("quiet", "verbose", "progressbar"), "progress"),
    **dict.fromkeys(("cores", "n_jobs"), "workers"),
    **{"N": "population", "pop": "population", "overwrite": "force", "country": "region", "horizon": "days"},
}


@dataclass(frozen=True)
class _Rule:
    """`read` gives a value in the form that the code expects, or raises TypeError. `optional` ones also take None."""

    read: Callable[[Any], Any]
    wanted: str
    example: str
    optional: bool = False


def _only(value: Any, fits: object) -> Any:
    if not fits:
        raise TypeError
    return value


def _number(value: Any) -> Any:
    _only(value, not isinstance(value, str | bytes | bool | np.bool_) and np.ndim(value) == 0)
    number = float(value)
    return value if isinstance(value, numbers.Integral) else number


def _whole(value: Any) -> int:
    return _only(int(_number(value)), value == int(value))


def _flag(value: Any) -> bool:
    return bool(_only(value, isinstance(value, numbers.Real | np.bool_)))


def _text(value: Any) -> str:
    return _only(value, isinstance(value, str))


def _label(value: Any) -> str:
    """Text, or a code or a year that stands for it."""
    return value if isinstance(value, str) else str(_whole(value))


def _path(value: Any) -> Any:
    return _only(value, "\0" not in _text(os.fspath(value)))


def _scalar(value: Any) -> Any:
    return _only(value, pd.api.types.is_scalar(value) and not pd.isna(value))


def _when(value: Any) -> Any:
    _scalar(_only(value, not isinstance(value, bool | float | complex)))
    return pd.Timestamp(value) if isinstance(value, np.datetime64) else value


def _value(value: Any) -> Any:
    return value if isinstance(value, str | bool | np.bool_) else _number(value)


def _tensor(value: Any) -> Any:
    if hasattr(value, "owner"):
        return value
    return np.asarray(value, float) if np.ndim(value) else _value(value)


def _subject(value: Any) -> Any:
    return value if hasattr(value, "_result") else _path(value)


def _source(value: Any) -> Any:
    return value if isinstance(value, pd.DataFrame) else _path(value)


def _limits(value: Any) -> tuple[Any, Any]:
    low, high = map(_number, value)
    return low, high


def _many(item: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        _only(value, not isinstance(value, str | bytes | pd.DataFrame))
        return [item(one) for one in value]

    return read


def _mapping(item: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        _only(value, isinstance(value, Mapping | pd.Series))
        return {_text(key): item(one) for key, one in value.items()}

    return read


def _either(*readers: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        for reader in readers:
            with contextlib.suppress(TypeError):
                return reader(value)
        raise TypeError

    return read


def _data(value: Any) -> Any:
    return _mapping(_source)(value) if isinstance(value, Mapping) else _either(_source, _many(_source))(value)


def _days(value: Any) -> Any:
    return _either(_when, _many(_when))(_only(value, not isinstance(value, Mapping)))


def _labels(value: Any) -> Any:
    return _many(_label)(_only(value, not isinstance(value, Mapping)))


def _setting(value: Any) -> Any:
    return _mapping(lambda one: one)(value) if isinstance(value, Mapping) else value


def _scenarios(value: Any) -> Any:
    if isinstance(value, Mapping):
        return _mapping(lambda entry: _mapping(_setting)(dict(entry)))(value)
    return _either(_path, _many(_text))(value)


def _rules(read: Callable[[Any], Any], wanted: str, optional: bool = False, **examples: str) -> dict[str, _Rule]:
    return {name: _Rule(read, wanted, example, optional) for name, example in examples.items()}


_RUN = '"runs/example"'
RULES = {
    **_rules(_path, "a bundled model's name or a file's path", model='"seir"'),
    **_rules(_either(_path, _many(_path)), "a model's name or path, or a list of them", models='["sir", "seir"]'),
    **_rules(_subject, "a model's name or path, a result folder or a Run", subject='"seir"'),
    **_rules(_either(_subject, _many(_subject)), "a result folder or a Run, or a list of them", runs=_RUN),
    **_rules(_many(_subject), "a list of at least two runs or models", rivals='["runs/a", "runs/b"]'),
    **_rules(
        lambda value: value if hasattr(value, "_ranking") else _subject(value),
        "a result folder, a Run or a Comparison",
        run=_RUN,
    ),
    **_rules(_data, "a path, a data set's name or a DataFrame, or a list or dictionary of them", data='"cases.csv"'),
    **_rules(_path, "a path", out=_RUN, path=_RUN, hub='"tasks.json"'),
    **_rules(_when, "a date", start='"2020-03-01"', end='"2020-06-30"', last_origin='"2020-06-27"'),
    **_rules(_when, "a date", reference_date='"2024-01-13"'),
    **_rules(_number, "a number", population="12_500_000", max_minutes="5"),
    **_rules(_whole, "a whole number", days="28", draws="1000", samples="1000", points="41", sweeps="5000"),
    **_rules(_whole, "a whole number", replicates="200", origins="12", every="1", weeks="4", window="56"),
    **_rules(_whole, "a whole number", workers="2", steps_per_day="4", year="2021"),
    **_rules(_whole, "a whole number", True, seed="1"),
    **_rules(_flag, "True or False", True, force="True", progress="False", prior_only="True", future="False"),
    **_rules(_flag, "True or False", True, treated="True", at_bounds="True", stochastic="True", by_region="True"),
    **_rules(_text, "text", memory='"caputo"'),
    **_rules(_text, "text", likelihood='"increments"', sampler='"nuts"', number='"R0"', output='"R0"', name='"rt"'),
    **_rules(_text, "text", peak_of='"I"', figures='"svg"', tables='"csv"', date_format='"day-first"', decimal='","'),
    **_rules(_text, "a disease's name", disease='"covid-19"'),
    **_rules(_text, "text", dynamics='"stochastic"', target='"wk inc flu hosp"', as_of='"as_of"'),
    **_rules(_either(_label, _labels), "a region or a list of regions", True, regions='["06", "13"]'),
    **_rules(_label, "text", region='"Lagos"', sheet='"Cases"', location='"NG"'),
    **_rules(
        lambda value: value if hasattr(value, "scheduler_address") else _text(value),
        "a Dask scheduler's address",
        scheduler='"tcp://host:8786"',
    ),
    **_rules(
        _either(_text, _many(_text)),
        "a name or a list of names",
        True,
        series='["confirmed", "deaths"]',
        vary='"beta"',
        parameters='["beta", "gamma"]',
        pages='"musa2021"',
        repairs='"none"',
    ),
    **_rules(_mapping(_value), "a dictionary of names and numbers", set='{"gamma": 0.2}'),
    **_rules(_mapping(_value), "a dictionary of names and priors in text", priors='{"beta": "Gamma(2, 4)"}'),
    **_rules(_mapping(_label), "a dictionary of text", columns='{"confirmed": "Cases"}'),
    **_rules(_mapping(_text), "a dictionary of text", kinds='{"confirmed": "per-period"}'),
    **_rules(_mapping(_either(_label, lambda value: str(_scalar(value)))), "a dictionary", where='{"sex": "all"}'),
    **_rules(_mapping(_tensor), "a dictionary of compartments and numbers or tensors", initial='{"I": 5}'),
    **_rules(_days, "a date or a day's number, or a list of them", day='"2020-05-01"'),
    **_rules(_mapping(_limits), "a dictionary of names and pairs of numbers", ranges='{"beta": (0.1, 0.5)}'),
    **_rules(
        _scenarios, "a file's path, a list of text or a dictionary of dictionaries", scenarios='["masks: beta=-20%"]'
    ),
}
_OWN_RULES = {
    "simulate": _rules(_whole, "a whole number", runs="1000"),
    "reproduce": _rules(_path, "a path", runs='"runs"'),
    "fit": _rules(
        lambda value: value if hasattr(value, "free_RVs") else _path(value),
        "a bundled model's name, a file's path or a PyMC model",
        model='"seir"',
    ),
    "solve": _rules(
        _mapping(_tensor),
        "a dictionary of names and numbers or tensors (pt.stack makes a list one)",
        set='{"beta": beta}',
    ),
    "state": _rules(_text, "one compartment's name", name='"S"'),
}


@contextlib.contextmanager
def _quiet_numerics() -> Iterator[None]:
    """A number that overflows is refused or flagged where it is used. NumPy's warning adds nothing for a user."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning), np.errstate(all="ignore"):
        yield


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Each argument with its default, those that `**options: Unpack[...]` stands for included."""
    found: dict[str, Any] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            found |= dict.fromkeys(typing.get_args(parameter.annotation)[0].__annotations__)
        elif name != "self":
            found[name] = parameter.default
    return found


def described(value: Any) -> str:
    plain = value is None or isinstance(value, str | numbers.Number | list | tuple | dict)
    return reprlib.repr(value) if plain else f"an object of type {type(value).__name__}"


def _read(function: str, name: str, value: Any, default: Any) -> Any:
    rule = _OWN_RULES.get(function, {}).get(name) or RULES.get(name)
    if rule is None or (value is None and (default is None or rule.optional)):
        return value
    try:
        return rule.read(value)
    except (TypeError, ValueError, OverflowError):
        # An empty value stands for none given, but repairs=False must not come to mean all of them.
        empty = value is False or (isinstance(value, str | list | tuple | dict) and not value)
        if empty and default in (None, ()) and rule.read not in (_whole, _number, _path) and name != "repairs":
            return default
        raise ArgumentError(
            f"{function}(): {name} must be {rule.wanted}, not {described(value)}. Write it as in {name}={rule.example}."
        ) from None


def _check_keywords(function: str, given: Iterable[str], known: Mapping[str, Any]) -> None:
    for name in given:
        if name not in known:
            hint = suggestion(_SYNONYMS[name] if _SYNONYMS.get(name) in known else name, known)
            raise ArgumentError(f'{function}() got an unexpected keyword argument "{name}". {hint}')


def public[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    signature, defaults, title = inspect.signature(function), defaults_of(function), function.__qualname__
    in_order = [name for name, one in signature.parameters.items() if one.kind is one.POSITIONAL_OR_KEYWORD]

    @functools.wraps(function)
    def gated(*arguments: Any, **keywords: Any) -> R:
        _check_keywords(title, keywords, defaults)
        try:
            signature.bind(*arguments, **keywords)
        except TypeError as error:
            needed = [name for name, x in defaults.items() if name not in in_order and x is inspect.Parameter.empty]
            usage = [name for name in in_order if name != "self"] + [f"{name}=..." for name in needed]
            rest = ", with any other arguments by name" * (len(defaults) > len(usage))
            raise ArgumentError(f"{title}(): {error}. Call it as {title}({', '.join(usage)}){rest}.") from None
        given = dict(zip(in_order, arguments, strict=False)) | keywords
        read: Any = {name: _read(title, name, value, defaults.get(name)) for name, value in given.items()}
        with _quiet_numerics():
            try:
                return typing.cast(Callable[..., R], function)(**read)
            except OSError as error:
                if error.errno not in (errno.ENAMETOOLONG, errno.EACCES) or not error.filename:
                    raise
                place = str(error.filename)[:200]
                raise InputError(f"{place}: cannot be opened ({error.strerror}). Check the path.") from None

    return gated
