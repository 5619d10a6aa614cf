"""A problem as plain data, from which each peer writes its own program.

Equations come as straight-line code with shared parts named once and constant parts taken out of the loop,
as a careful hand would write them. Peers also get for nothing what is hardest to tune: a dense metric and
starting points from the finished posterior, and the centred form of a walk.
"""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logit

from epidence.language.expression import TIME, Node, dependants, evaluate, ordered, symbol, symbols
from epidence.language.parser import parse_expression
from epidence.language.priors import Array, Prior
from epidence.posterior.unknowns import dispersion_name, scale_name, smoothness_name, steps_name, weekday_name
from epidence.posterior.variation import slope_weights, smoothing
from epidence.quantities.draws import Draws, spread
from epidence.runs.result import Result
from epidence.solver.system import TODAY_PREFIX

_TEMPLATES = {"add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "div": "{} / {}", "neg": "-{}"}
_CHECKED, _NUDGE = 20, 1e-4


def _unbounded(prior: Prior) -> tuple[Node, Node]:
    """The value, and the log-density with its Jacobian, at a coordinate x on the whole line."""
    given, (low, high) = dict(prior.arguments), prior.support
    share = "(1 / (1 + exp(-x)))"
    density = {
        "Normal": "-0.5 * ((x - {mu}) / {sigma}) * ((x - {mu}) / {sigma})",
        "LogNormal": "-0.5 * ((x - {mu}) / {sigma}) * ((x - {mu}) / {sigma})",
        "LogitNormal": "-0.5 * ((x - {mu}) / {sigma}) * ((x - {mu}) / {sigma})",
        "TruncatedNormal": "x - 0.5 * ((exp(x) - {mu}) / {sigma}) * ((exp(x) - {mu}) / {sigma})",
        "Exponential": "x - {lam} * exp(x)",
        "Uniform": "2 * log({share}) - x",
        "Beta": "({alpha} + {beta}) * log({share}) - {beta} * x",
    }[prior.family].format(share=share, **{name: f"({value!r})" for name, value in given.items()})
    value = f"{low!r} + {high - low!r} * {share}" if np.isfinite(high) else "exp(x)" if low == 0 else "x"
    return parse_expression(value), parse_expression(density)


def _coordinate(prior: Prior, values: Array) -> Array:
    low, high = prior.support
    return logit((values - low) / (high - low)) if np.isfinite(high) else np.log(values) if low == 0 else values


def _settled(roots: Sequence[Node], moving: Collection[Node]) -> list[Node]:
    """The largest parts of the roots that do not depend on what is `moving`."""
    changing = dependants(roots, moving)
    edge = [arg for node in ordered(roots) if node in changing for arg in node.args]
    return [node for node in dict.fromkeys(edge) if node not in changing and node.op != "number"]


def _code(roots: Sequence[Node], names: dict[Node, str], prefix: str) -> dict[str, Any]:
    """Assignments that are valid in Stan and in Python, and the roots in terms of them."""
    names, lines = dict(names), []
    for node in ordered(roots, names):
        if node.op == "number":
            names[node] = f"({node.value!r})"
        elif node not in names:
            args = [names[arg] for arg in node.args]
            text = _TEMPLATES[node.op].format(*args) if node.op in _TEMPLATES else f"{node.op}({', '.join(args)})"
            names[node] = f"{prefix}{len(lines)}"
            lines.append((names[node], text))
    return {"lines": lines, "results": [names[root] for root in roots]}


class Task:
    """A peer's coordinates are our unknowns in our order, with scalars on the whole line and walks centred."""

    def __init__(self, result: Result) -> None:
        self.result, self.problem, self.unknowns = result, result.problem, result.problem.unknowns
        self.scalars = dict(self.unknowns.scalars)
        self.points = self.coordinates(result.values)
        self.centre, self.root = self.points.mean(axis=0), np.linalg.cholesky(np.cov(self.points.T))

    def coordinates(self, values: dict[str, Array]) -> Array:
        own = {name: _coordinate(prior, values[name]) for name, prior in self.scalars.items()}
        own |= {
            steps_name(name): np.matvec(self._centring(name, values), values[steps_name(name)])
            for name in self.unknowns.walks
        }
        return self.unknowns.flat(values | own)

    def scores(self, whitened: Array) -> Array:
        """Our coordinates at a peer's draws."""
        values = self.unknowns.named(self.centre + whitened @ self.root.T)
        values |= {name: evaluate(_unbounded(prior), {"x": values[name]})[0] for name, prior in self.scalars.items()}
        for name in self.unknowns.walks:
            moves = values[steps_name(name)][:, :, None]
            values[steps_name(name)] = np.linalg.solve(self._centring(name, values), moves)[:, :, 0]
        return self.unknowns.scores(values)

    def _centring(self, name: str, values: dict[str, Array]) -> Array:
        """For each draw, the matrix from a walk's standard steps to its moves."""
        smoothness = np.reshape(values.get(smoothness_name(name), 0.0), (-1, 1, 1))
        return values[scale_name(name)][:, None, None] * smoothing(
            smoothness, self.unknowns.vectors[steps_name(name)][1]
        )

    @cached_property
    def _checks(self) -> dict[str, list[Any]]:
        """Some of our draws, with our log-density in a peer's coordinates: at our step, and at an eighth of it.

        The Jacobian comes from differences, so that these share no formula with the peers' densities.
        """
        problem, whitened = self.problem, np.linalg.solve(self.root, (self.points - self.centre).T).T
        whitened = whitened[spread(len(whitened), 5 * _CHECKED)]
        # We give a draw with fast rates more steps, which no peer does. Only there do these two differ.
        twice = [
            one.log_likelihood(self.scores(whitened))
            for one in (problem.halved(), problem.with_steps(2 * problem.steps))
        ]
        whitened = whitened[twice[0] == twice[1]]
        if len(whitened) < _CHECKED:
            raise SystemExit(
                f"Most of our draws take over {problem.steps} steps a day, so no peer would do the same work."
            )
        whitened = whitened[spread(len(whitened), _CHECKED)]
        scores, nudges = self.scores(whitened), _NUDGE * np.eye(problem.size)
        slopes = [(self.scores(point + nudges) - self.scores(point - nudges)) / (2 * _NUDGE) for point in whitened]
        prior = np.linalg.slogdet(slopes)[1] - 0.5 * (scores**2).sum(axis=1)
        return {
            "points": whitened.tolist(),
            "ours": (prior + problem.log_likelihood(scores)).tolist(),
            "exact": (prior + problem.halved().halved().halved().log_likelihood(scores)).tolist(),
        }

    def described(self) -> dict[str, Any]:
        problem, system, rows = self.problem, self.problem.kernel.system, self.problem.observations.rows
        fixed = Draws.at_point(problem.model, problem.setting).inputs(problem.kernel, 0)[0][0]
        names = {symbol(name): f"({float(value)!r})" for name, value in zip(system.constants, fixed, strict=True)}
        priors = [
            _code(_unbounded(prior), {symbol("x"): f"x{i}"}, f"a{i}_") for i, prior in enumerate(self.scalars.values())
        ]
        names |= {symbol(name): code["results"][0] for name, code in zip(self.scalars, priors, strict=True)}
        series = problem.observations.series
        counted = [system.counters[name] for name in series if name in system.counters]
        levels = [system.levels[name] for name in series if name in system.levels]
        # States that nothing scored depends on are left out.
        kept: list[int] = []
        scored, steered = [*counted, *levels], list(system.steered.values())
        while (needed := self._needed([*scored, *steered, *(system.derivatives[i] for i in kept)])) != kept:
            kept = needed
        states = {symbol(system.states[i]): f"y{j}" for j, i in enumerate(kept)}
        today = {symbol(TODAY_PREFIX + name): f"today{j}" for j, name in enumerate(self.unknowns.walks)}
        rates = [*(system.derivatives[i] for i in kept), *counted]
        constants, ahead = _settled(rates, states | today), _settled(steered, states)
        return {
            "priors": priors,
            "setup": _code([*(system.initial[i] for i in kept), *constants], names, "b"),
            "rates": _code(rates, states | today | {node: f"c{i}" for i, node in enumerate(constants)}, "w"),
            # What a steered rate needs besides the state is computed for all days at once.
            "ahead": _code(ahead, names | today | {TIME: "t"}, "e"),
            "steering": _code(steered, states | {node: f"d{i}" for i, node in enumerate(ahead)}, "s"),
            "steered": [today[symbol(TODAY_PREFIX + name)] for name in system.steered],
            "states": len(kept),
            "counters": len(counted),
            "constants": len(constants),
            "series": [
                {
                    "column": [*states, *counted].index(system.levels[name]) if name in system.levels
                    else len(kept) + counted.index(system.counters[name]),
                    "level": name in system.levels,
                    "dispersion": names[symbol(dispersion_name(name))],
                    "weekday": self._weekday(name) if name in self.unknowns.weekdays else None,
                    **rows.loc[rows["series"] == name, ["first", "last", "count"]].astype(int).to_dict("list"),
                }
                for name in series
            ],
            "walks": [self._walk(name, names) for name in self.unknowns.walks],
            "days": problem.observations.days,
            "steps": problem.steps,
            "centre": self.centre.tolist(),
            "root": self.root.tolist(),
            **self._checks,
        }  # fmt: skip

    def _place(self, vector: str) -> list[int]:
        first = self.unknowns.labels.index(f"{vector}[0]")
        return [first, first + self.unknowns.vectors[vector][1]]

    def _walk(self, name: str, names: dict[Node, str]) -> dict[str, Any]:
        """`basis` takes its moves to each day's logarithm, less day 0's."""
        walk, knots = self.unknowns.walks[name], self.unknowns.vectors[steps_name(name)][1]
        passed = np.clip(
            np.arange(self.problem.observations.days)[:, None] - walk.every * np.arange(knots), 0, walk.every
        )
        return {
            "place": self._place(steps_name(name)),
            "start": names[symbol(name)],
            "scale": names[symbol(scale_name(name))],
            "smoothness": names.get(symbol(smoothness_name(name)), "0.0"),
            "basis": (passed @ slope_weights(walk, knots)).tolist(),
        }

    def _weekday(self, series: str) -> dict[str, Any]:
        prior, start = self.unknowns.vectors[weekday_name(series)][0], self.problem.observations.start
        return {"place": self._place(weekday_name(series)), "day 0": start.weekday(), **dict(prior.arguments)}

    def _needed(self, nodes: Sequence[Node]) -> list[int]:
        used = symbols(nodes)
        return [i for i, name in enumerate(self.problem.kernel.system.states) if name in used]
