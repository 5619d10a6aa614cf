"""Models as PyMC holds them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from epidence.api import inputs
from epidence.api.inputs import Reading
from epidence.api.options import Options
from epidence.errors import InputError, suggestion
from epidence.files import PathLike
from epidence.quantities.draws import MAX_DAYS, Setting, When, as_date, check_population
from epidence.solver.batch import MAX_STEPS
from epidence.surveillance.reading import Data

if TYPE_CHECKING:
    import pymc as pm
    from pytensor.tensor import TensorVariable


def pymc_model(
    model: PathLike,
    data: Data | None = None,
    *,
    start: When | None = None,
    end: When | None = None,
    region: str | None = None,
    population: float | None = None,
    series: str | Sequence[str] | None = None,
    likelihood: str | None = None,
    disease: str | None = None,
    set: Mapping[str, float | str] | None = None,
    priors: Mapping[str, str] | None = None,
    vary: str | Sequence[str] = (),
    steps_per_day: int | None = None,
    **reading: Unpack[Reading],
) -> "pm.Model":
    """Build the posterior that `fit` samples as an ordinary PyMC model, to extend or to sample yourself.

    Args:
        model: A bundled model's name, or a model file.
        data: A data set's name, a file or a DataFrame; or several, in a list or by series. By default, the model's own.
        start: Day 0, the date of the initial state. By default, the model or the data decide.
        end: The last day to fit. By default, the model's or the data's last.
        region: A region of the file, "Country/Province", or "all" for their sum.
        population: The number of people. By default, that of the data or of the model.
        series: Fit only these series. By default, all that the model explains.
        likelihood: "increments" or "totals", which is only for reproducing papers. By default, the model's.
        disease: Take the periods and delays of this disease, such as "covid-19". `set` and `priors` win over it.
        set: Parameters to fix, as numbers or expressions.
        priors: Priors by parameter, as in {"beta": "Gamma(2, 4)"}.
        vary: Rates that may change over time, each as a random walk.
        steps_per_day: The solver's steps. By default, twice as many as the posterior's peak needs.
        **reading: `columns`, `kinds`, `date_format`, `decimal`, `sheet`, `where`, `year` and `repairs`, as in
            `read_data`.

    Returns:
        A `pm.Model`, which `fit` also takes.

    Example:
        >>> model = epidence.pymc_model("sir", "boarding-school", steps_per_day=4)
        >>> sorted(variable.name for variable in model.free_RVs)
        ['beta', 'dispersion_active', 'gamma']
    """
    from epidence.posterior.pymc_model import build_pymc_model
    from epidence.posterior.samplers import locate

    problem, counts = Options.among(locals()).pose(model, data)
    if steps_per_day is not None and steps_per_day < 1:
        raise InputError(f"steps_per_day must be at least 1, not {steps_per_day}.")
    steps = steps_per_day or 2 * locate(problem, np.random.default_rng(0))[0].steps
    return build_pymc_model(problem.with_steps(steps), counts)


def state(name: str, day: When | Sequence[When] | None = None) -> "TensorVariable":
    """A compartment of the epidemic in the current PyMC model, as a tensor to build your own terms on.

    Args:
        name: The compartment. With strata, `I[child]` is one level and `I` is their sum.
        day: A date or a day's number within the window, or a list of them. By default, every day from day 0.

    Returns:
        The number in the compartment: one for a single day, and otherwise a vector.

    Example:
        >>> import pymc as pm
        >>> with epidence.pymc_model("sir", "boarding-school", steps_per_day=4) as model:
        ...     infected = 1 - epidence.state("S", "1978-02-04") / 763
        ...     survey = pm.Binomial("survey", n=50, p=infected, observed=47)
    """
    import pymc as pm

    from epidence.posterior.extension import solves_of

    model = pm.Model.get_context(error_if_none=False)
    if not (solves := solves_of(model.root) if model else []):
        raise InputError(
            "state() needs a model that holds an epidemic. Call it inside `with epidence.pymc_model(...):`."
            " epidence.solve returns its states itself."
        )
    solution = solves[0].op.solution
    problem, observations = solution.problem, solution.problem.observations
    if name not in problem.model.sums:
        hint = suggestion(name, problem.model.sums)
        raise InputError(f'state(): {problem.model.name} has no compartment "{name}". {hint}')

    def number(when: When) -> int:
        found = (as_date(when, "state(): the day", observations.start) - observations.start).days
        if not 0 <= found <= observations.days:
            raise InputError(
                f"state(): {when} lies outside the window, {observations.start} to {observations.end} (days 0 to"
                f" {observations.days}). Choose a day within it, or give pymc_model another start or end."
            )
        return found

    path = solution.state(solves[0].outputs[0], name)
    if day is None:
        return path
    return path[np.array([number(when) for when in day], int)] if isinstance(day, list) else path[number(day)]  # type: ignore[arg-type]


def solve(
    model: PathLike,
    days: int,
    *,
    set: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    population: float | None = None,
    start: When | None = None,
    steps_per_day: int | None = None,
) -> dict[str, "TensorVariable"]:
    """A model's solution as tensors, with exact gradients, for a PyMC model of your own.

    A solution that fails, or that falls below 0, is NaN, which PyMC's distributions take as impossible.

    Args:
        model: A bundled model's name, or a model file. Its priors are not used.
        days: The last day.
        set: Parameters as numbers or tensors. A vector gives each of days 0 to `days` a value of its own. The rest
            keep the file's values.
        initial: Compartments on day 0 as numbers, expressions or tensors. The rest keep the file's, so give S too if
            the total is to stay the same.
        population: The number of people. By default, the file's.
        start: The date of day 0. By default, the file's.
        steps_per_day: The solver's steps. By default, each solution halves its step to a relative 1e-5.

    Returns:
        A vector over days 0 to `days` for each compartment, and for each series under [observe]. A series of flows
        holds each day's new events, and 0 on day 0.

    Example:
        >>> import pymc as pm
        >>> with pm.Model() as own:
        ...     beta = pm.LogNormal("beta", 0, 1)
        ...     states = epidence.solve("sir", 4, set={"beta": beta, "gamma": 0.5})
        ...     in_bed = pm.Poisson("in_bed", states["I"][1:], observed=[3, 8, 26, 76])
    """
    from epidence.posterior.tensors import solved

    inputs.at_least("days", days, 1, MAX_DAYS)
    inputs.at_least("steps_per_day", 1 if steps_per_day is None else steps_per_day, 1, MAX_STEPS)
    check_population(population)
    opened = inputs.open_model(model)
    own = opened.defaults
    setting = Setting(as_date(start, "start") if start else own.start, population or own.population, own.baseline)
    return solved(opened, setting, days, set or {}, initial or {}, steps_per_day or 0)
