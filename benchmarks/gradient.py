"""One log-likelihood with its gradient, of musa2021 over 75 days: the compiled path against pymc.ode.

Both get the same equations, data and point, on one core. pymc.ode has no setting for its accuracy, so it
runs at its own; the two log-likelihoods are printed to show that they agree.
"""

import os

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from timing import seconds

from epidence.api.inputs import open_model, open_source
from epidence.fitting.problem import Problem
from epidence.fitting.starting import locate
from epidence.fitting.window import Choices, pose
from epidence.language.expression import fold, symbols
from epidence.solver.draws import Draws

OPERATIONS = {"add": pt.add, "sub": pt.sub, "mul": pt.mul, "div": pt.true_div, "neg": pt.neg}


def with_pymc_ode(problem: Problem, point: Draws) -> tuple[list[str], pytensor.compile.Function]:
    system, rows, series = problem.kernel.system, problem.observations.rows, problem.observations.series
    equations = [*system.derivatives, *(system.counters[name] for name in series)]
    moving = [name for name in symbols(equations) if name in system.parameters]

    def translate(nodes: list, known: dict) -> list:
        return fold(
            nodes,
            lambda node: pt.as_tensor(known.get(node.name, np.float64(node.value))),
            lambda op, *args: OPERATIONS[op](*args),
        )

    def rates(y: pt.TensorVariable, t: pt.TensorVariable, p: pt.TensorVariable) -> list:
        return translate(
            equations,
            {name: y[i] for i, name in enumerate(system.states)} | {name: p[i] for i, name in enumerate(moving)},
        )

    names = list(problem.unknowns.scalars)
    unknowns = pt.dvector()
    known = dict(zip(system.constants, point.inputs(problem.kernel, 0)[0][0], strict=True)) | {
        n: unknowns[i] for i, n in enumerate(names)
    }
    ode = pm.ode.DifferentialEquation(
        rates, np.arange(1, problem.observations.days + 1), n_states=len(equations), n_theta=len(moving), t0=0
    )
    path = ode([*translate(list(system.initial), known), *[0.0] * len(series)], [known[name] for name in moving])
    total = 0
    for column, name in enumerate(series, len(system.states)):
        means = pt.diff(pt.concatenate([[0.0], path[:, column]]))
        counts = rows["count"][rows["series"] == name].to_numpy(int)
        total += pm.logp(pm.NegativeBinomial.dist(mu=means, alpha=1 / known[f"dispersion_{name}"]), counts).sum()
    return names, pytensor.function([unknowns], [total, pt.grad(total, unknowns)])


def main() -> None:
    os.environ["EPIDENCE_THREADS"] = "1"
    model = open_model("musa2021")
    problem, (mode, *_) = locate(pose(model, open_source("example").counts(), Choices())[0], np.random.default_rng(0))
    problem, scores = problem.with_steps(2), np.tile(mode.point, (2000, 1))
    values = problem.values(scores[:1])
    names, theirs = with_pymc_ode(problem, problem.draws(values))
    at = np.array([values[name][0] for name in names])
    print(f"log-likelihood: ours {problem.log_likelihood(scores[:1])[0]:.3f}, pymc.ode {theirs(at)[0]:.3f}")
    ours, peer = (seconds(lambda: problem.target(scores, gradient=True)) / len(scores), seconds(lambda: theirs(at), 3))
    print(f"one gradient: ours {ours * 1e6:.1f} µs, pymc.ode {peer * 1e6:,.0f} µs, {peer / ours:,.0f} times as long")


if __name__ == "__main__":
    main()
