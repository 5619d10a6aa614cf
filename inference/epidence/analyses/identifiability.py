"""What the data taught: for each quantity, how much of its posterior is still its prior."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import ndtri
from scipy.stats import rankdata

from epidence.errors import listing
from epidence.evidence.scores import smoothed
from epidence.language.priors import Array, Prior
from epidence.posterior.prior_only import prior_scores
from epidence.quantities.derived import reproduction_numbers, stored_name
from epidence.runs.result import Result
from epidence.sampling.diagnostics import varies

DATA, PRIOR, CONFLICT = "from the data", "mostly the prior", "prior and data conflict"

_PRIOR_DRAWS, _POWER = 2000, 1.01
# A walk on infections, drawn from its prior, is wild enough to need many steps a day.
_STEERED_DRAWS = 400
# Among more parameters, the search for combinations leaves out those of single levels.
_MOST_COMBINED = 40
_SOLVER_ERROR = 1e-4
_LEARNED, _NEAR_BOUND, _PRESSED = 0.5, 1 / 4, 2 / 3
# In prior sd, as normal scores. Under the priors, a truth lies beyond these 2.4% and 0.27% of the time.
_FAR, _EXTREME, _EXTREME_SHARE = 2.25, 3.0, 0.15


@dataclass(frozen=True)
class Lessons:
    """`table` has a row a quantity. `prior` and `posterior` hold its draws."""

    table: pd.DataFrame
    combinations: list[str]
    trade_offs: list[tuple[str, str, float]]
    prior: dict[str, Array]
    posterior: dict[str, Array]

    def sentences(self, most: int = 8) -> list[str]:
        lesson = self.table["lesson"]
        remarks = {
            "The data say little about {}: their intervals rest mostly on the priors.": lesson == PRIOR,
            "The data pull against the priors of {}: check those, and the model.": lesson == CONFLICT,
            "Close to a bound of the prior, which may cut the interval short: {}.": (lesson != CONFLICT)
            & (self.table["at_bound"] > _NEAR_BOUND),
        }
        return [text.format(listing(lesson.index[rows], most)) for text, rows in remarks.items() if rows.any()]


def lessons(result: Result) -> Lessons:
    problem, model = result.problem, result.model
    scalars = {stored_name(model, name): prior for name, prior in problem.unknowns.scalars.items()}
    if result.from_pymc:
        prior = {name: result.flat(name, "prior") for name in result.trace.get("prior", {})}
        unknown = [*scalars, *result.record["pymc"]["parameters"]]
    else:
        prior, unknown = _from_priors(result), [*scalars, *problem.unknowns.members]
    stored = {name: result.flat(name) for name in prior if result.holds(name)}
    posterior = {name: x for name, x in stored.items() if varies(x) and np.isfinite(x).all()}
    # A derived number that no unknown moves still differs between draws by the solver's error.
    posterior = {
        name: x for name, x in posterior.items() if name in unknown or varies(np.r_[x, prior[name]], _SOLVER_ERROR)
    }
    scores = problem.unknowns.scores(result.values) if result.values else np.zeros((len(result.draws), 0))
    own = dict(zip(scalars, scores.T, strict=False))
    added = sum(result.flat(name, "log_prior") for name in result.record.get("pymc", {}).get("parameters", ()))
    likelihood = sum(result.flat(name, "log_likelihood").sum(axis=1) for name in result.trace["log_likelihood"])
    # Scaling the scores' normal prior, not the stated density, lets power-scaling see a uniform prior too.
    powers = {"prior": added - 0.5 * (scores**2).sum(axis=1), "likelihood": likelihood + np.zeros(len(scores))}
    weights = {part: _weights(log_density) for part, log_density in powers.items()}
    rows = {}
    for name, after in posterior.items():
        before = prior[name][np.isfinite(prior[name])]
        if not len(before):
            continue
        score = own.get(name, ndtri((np.searchsorted(np.sort(before), after) + 0.5) / (len(before) + 1)))
        # Against its own prior alone: other priors reach a parameter too, but that is no conflict of its own.
        pulls = weights | ({"prior": _weights(-0.5 * score**2)} if name in own else {})
        row = {
            "contraction": 1 - _width(after, before) / _width(before, before),
            "prior_mass": float(
                np.ptp(np.searchsorted(np.sort(before), np.quantile(after, [0.05, 0.95]))) / len(before)
            ),
            **{f"{part}_sensitivity": _sensitivity(after, *pair) for part, pair in pulls.items()},
            "at_bound": _pressure(scalars.get(name), score),
        }
        # On the log scale, a rate that the data push from (0, 1) down to (0, 0.1) has not contracted at all.
        learned = max(row["contraction"], 1 - row["prior_mass"] / 0.9) >= _LEARNED
        lesson = CONFLICT if _conflicts(scalars.get(name), score) else DATA if learned else PRIOR
        rows[name] = row | {"lesson": lesson}
    table = pd.DataFrame.from_dict(
        rows,
        orient="index",
        columns=["contraction", "prior_mass", "prior_sensitivity", "likelihood_sensitivity", "at_bound", "lesson"],
    ).rename_axis("name")
    shapes = {name for series in problem.unknowns.distributions for name in problem.unknowns.shapes(series).values()}
    rates = {name: x for name, x in posterior.items() if name in unknown and name not in shapes}
    few = {name: x for name, x in rates.items() if len(rates) <= _MOST_COMBINED or name not in result.by_level}
    return Lessons(table, _combinations(few, prior), _trade_offs(rates), prior, posterior)


def _from_priors(result: Result) -> dict[str, Array]:
    problem = result.problem
    count = _STEERED_DRAWS if result.model.steered else _PRIOR_DRAWS
    values = problem.values(prior_scores(problem, count, np.random.default_rng([result.record["seed"], 3])))
    draws = problem.draws(values)
    numbers = reproduction_numbers(draws, draws.solve(problem.observations.days, strict=False))
    numbers |= {stored_name(result.model, name): values[name] for name in problem.unknowns.scalars}
    return numbers | {name: draws.values[name] for name in problem.unknowns.members}


def _conflicts(prior: Prior | None, scores: Array) -> bool:
    """Whether the posterior lies where the prior all but ruled it out. A derived number has no `prior` of its own."""
    if prior and prior.support[0] == 0:
        middle = prior.from_score([0.0])[0]
        # A prior that is at its densest at 0 has no lower tail: a value near 0 is no surprise to it.
        if prior.log_density(1e-100 * middle) >= prior.log_density(middle):
            scores = np.maximum(scores, 0)
    if abs(np.median(scores)) > _FAR:
        return True
    # Data that can be explained away as noise drag only part of the posterior out, and a bound lets none out.
    dragged = prior is not None and np.mean(np.abs(scores) > _EXTREME) > _EXTREME_SHARE
    pressure = _pressure(prior, scores)
    return bool(dragged or (pressure > _PRESSED and np.mean(np.abs(scores) > _FAR) > pressure / 2))


def _weights(log_density: Array) -> tuple[Array, Array]:
    lower, upper = (np.exp(smoothed((power - 1) * log_density)[0]) for power in (1 / _POWER, _POWER))
    return lower, upper


def _sensitivity(draws: Array, lower: Array, upper: Array) -> float:
    """ArviZ's power-scaling sensitivity (Kallioinen et al. 2024), on ranks so that a long tail does not dominate."""
    ranks = rankdata(draws)[None] / len(draws)
    return float(array_stats.power_scale_sense(ranks, lower[None], upper[None], 1 / _POWER, _POWER))


def _width(draws: Array, prior: Array) -> float:
    """Of the central 90%, on the log scale for a positive quantity."""
    low, high = np.quantile(draws, [0.05, 0.95])
    return max(float(np.log(high / low) if np.quantile(prior, 0.01) > 0 and low > 0 else high - low), 1e-300)


def _pressure(prior: Prior | None, scores: Array) -> float:
    """The posterior mass in the last 2.5% of the prior, at an end that is a chosen bound. 0 is a natural one."""
    ends = zip(prior.support, (-1, 1), strict=True) if prior else ()
    piled = [np.mean(sign * scores > 1.96) for end, sign in ends if np.isfinite(end) and end != 0]
    return float(max(piled, default=0.0))


def _trade_offs(draws: dict[str, Array], most: int = 6) -> list[tuple[str, str, float]]:
    names = list(draws)
    if len(names) < 2:
        return []
    matrix = np.corrcoef([rankdata(x) for x in draws.values()])
    pairs = [(names[i], names[j], float(matrix[i, j])) for i in range(len(names)) for j in range(i)]
    return sorted((pair for pair in pairs if abs(pair[2]) >= 0.2), key=lambda pair: -abs(pair[2]))[:most]


def _combinations(posterior: dict[str, Array], prior: dict[str, Array], most: int = 4) -> list[str]:
    """Products of powers of a few parameters that the data fix much better than any one of them."""
    names = [name for name, x in posterior.items() if x.min() > 0 and prior[name].min() > 0]
    if len(names) < 2:
        return []
    scale = np.array([np.log(prior[name]).std() for name in names])
    logs = np.log([posterior[name] for name in names])
    covariance, found = np.cov(logs / scale[:, None]), {}

    def thinnest(group: list[int]) -> tuple[float, Array]:
        variances, axes = np.linalg.eigh(covariance[np.ix_(group, group)])
        return float(np.sqrt(max(variances[0], 0))), axes[:, 0]

    for first in range(len(names)):
        group = [first]
        while len(group) < min(5, len(names)):
            grown = min(
                ([*group, other] for other in range(len(names)) if other not in group), key=lambda g: thinnest(g)[0]
            )
            if thinnest(grown)[0] > 0.9 * thinnest(group)[0]:
                break
            group = grown
        width, axis = thinnest(group)
        group = [index for index, share in zip(group, axis, strict=True) if abs(share) > 0.1]
        if len(group) > 1 and width < min(0.4, 0.7 * np.sqrt(covariance.diagonal()[group].min())):
            found[tuple(sorted(group))] = width
    lines, seen = [], list[set[int]]()
    for members in sorted(found, key=lambda key: found[key]):
        group = list(members)
        if any(len(set(group) & earlier) > len(group) / 2 for earlier in seen):
            continue
        seen.append(set(group))
        powers = thinnest(group)[1] / scale[group]
        powers = (powers / powers[np.abs(powers).argmax()]).round(2)
        low, high = np.exp(np.quantile(powers @ logs[group], [0.025, 0.975]))
        terms = [
            names[i] if power == 1 else f"{names[i]}^{power:g}"
            for power, i in sorted(zip(powers, group, strict=True), reverse=True)
            if power
        ]
        lines.append(f"{' × '.join(terms)} lies between {low:.3g} and {high:.3g}")
    return lines[:most]
