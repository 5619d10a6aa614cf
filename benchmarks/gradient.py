"""What one gradient of musa2021's posterior on Nigeria costs, layer by layer, for each point on one core."""

import os
import time

import numba
import numpy as np
import pandas as pd
from timing import seconds

from epidence.api.inputs import open_model, open_problem
from epidence.compiling.lanes import WIDTH
from epidence.compiling.native import call
from epidence.compiling.target import Array, Target
from epidence.posterior.samplers import sample_nuts
from epidence.posterior.window import Choices
from epidence.reporting.tables import to_markdown
from epidence.sampling.chains import Settings, walk
from epidence.sampling.options import Sampling

CALLS, ROUNDS = 500, 20


@numba.njit
def _repeat(address: int, arguments: tuple) -> None:
    for _ in range(CALLS):
        call(address, arguments)


def microseconds(address: int, *arguments: object) -> float:
    """Called from compiled code, as the sampler calls it."""
    return 1e6 * seconds(lambda: _repeat(address, arguments), 1) / CALLS


def in_lanes(array: Array, width: int) -> Array:
    """A copy in each lane, aligned as the density aligns its own."""
    spare = np.empty((array.size + 1) * width)
    lanes = spare[-(spare.ctypes.data // 8) % width :][: array.size * width]
    lanes[:] = array.repeat(width)
    return lanes


def main() -> None:
    sample, reshaping = sample_nuts(
        open_problem(open_model("musa2021"), None, Choices())[0], Sampling(1), lambda *_: None
    )
    os.environ["EPIDENCE_THREADS"] = "1"
    problem, scores = sample.problem, sample.flat.mean(axis=0, keepdims=True)
    kernel, days, whole = problem.kernel, problem.observations.days, reshaping.target(problem.target)
    (constants,), (daily,) = problem.draws(problem.values(scores)).inputs(kernel, days)
    solution = kernel.solve(constants, daily, problem.steps)

    def solver(width: int) -> float:
        p, v, d_p, d_v = (in_lanes(x, width) for x in (constants, daily) * 2)
        states, out, tape, d_out = (in_lanes(x, width) for x in (*solution, np.ones(solution[1].shape)))
        head = (p, v, days, problem.steps, states)
        forward = microseconds(kernel.forward_in_lanes(width).address, *head, out, tape, 1)
        return (forward + microseconds(kernel.adjoint_in_lanes(width).address, *head, tape, d_out, d_p, d_v)) / width

    def density(target: Target, point: Array) -> float:
        points = point.repeat(WIDTH, axis=0)
        return microseconds(target.function, target.record, WIDTH, points, points.copy(), np.empty(WIDTH), 1) / WIDTH

    def sampler() -> float:
        """A core's share of the walkers. Lanes fall idle as they finish, and where their solver's steps differ."""
        settings = Settings(1000, tune=0, step_size=sample.record["attempts"][-1]["step_size"])
        starts, began = reshaping.from_scores(sample.scores[:WIDTH, -1]), time.perf_counter()
        gradients = walk(whole, starts, settings, np.random.default_rng(1), lambda _: None).gradients
        return 1e6 * (time.perf_counter() - began) / gradients

    def one_round() -> dict[str, float]:
        return {
            "the solver and its adjoint": solver(1),
            f"the same on {WIDTH} lanes": solver(WIDTH),
            "with the priors and the likelihood": density(problem.target, scores),
            f"with the change of coordinates ({len(reshaping.layers)} layers)": density(
                whole, reshaping.from_scores(scores)
            ),
            "within the sampler": sampler(),
        }

    # The layers take turns, so that a slow spell of the machine falls on all alike.
    times = pd.DataFrame(one_round() for _ in range(ROUNDS)).median()
    table = pd.DataFrame({f"{problem.steps} steps a day": times.index, "µs": times.to_numpy()})
    print(to_markdown(table.assign(**{"over the solver on lanes": table["µs"] / table["µs"][1]})))


if __name__ == "__main__":
    main()
