"""What memory adds to a gradient of the likelihood, on one core, with the order at 0.9.

musa2021 is taken near its posterior's peak, at the step that a fit would choose there.
"""

import os
from collections.abc import Callable

import numpy as np
import pandas as pd
from timing import seconds

from epidence.api.inputs import Changes, open_model, open_problem
from epidence.language.memory import DERIVATIVES, ORDER
from epidence.posterior.accuracy import with_accurate_step
from epidence.posterior.problem import Problem
from epidence.posterior.samplers import locate
from epidence.posterior.window import Choices
from epidence.reporting.tables import to_markdown

CALLS, ROUNDS = 20, 40


def posed(model: str, derivative: str | None, data: pd.DataFrame | None = None) -> Problem:
    """The order is an unknown, so that its derivative is taken too."""
    changes = Changes(priors={ORDER: "Uniform(0.89, 0.91)"}, memory=derivative) if derivative else None
    return open_problem(open_model(model, changes), data, Choices())[0]


def gradients(problem: Problem, point: np.ndarray) -> Callable[[], object]:
    points = np.tile(point, (CALLS, 1))
    if not np.isfinite(problem.log_likelihood(points)).all():
        raise SystemExit("The likelihood is not finite, so its time would mean nothing.")
    return lambda: problem.target(points, gradient=True)


def cases(derivative: str | None) -> tuple[int, list[Callable[[], object]]]:
    rng = np.random.default_rng(0)
    problem, (mode, *_) = locate(posed("musa2021", derivative), rng)
    problem = with_accurate_step(problem, mode.draw(50, rng))
    found = [gradients(problem, mode.point)]
    for days in (100, 1000):
        table = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=days + 1)})
        small = posed("sir", derivative, table.assign(active=table.index % 7 * (table.index < 20)))
        found.append(gradients(small, np.zeros(small.size)))
    return problem.steps, found


def main() -> None:
    os.environ["EPIDENCE_THREADS"] = "1"
    steps, works = zip(*map(cases, (None, *DERIVATIVES)), strict=True)
    # The cases take turns, so that a slow spell of the machine falls on all alike.
    rounds = [[[seconds(work, 1) for work in own] for own in works] for _ in range(ROUNDS)]
    musa, short, long = 1e6 * np.min(rounds, axis=0).T / CALLS
    columns = {"derivative": ["none", *DERIVATIVES], "steps": steps, "musa2021, µs": musa, "over none": musa / musa[0]}
    print(to_markdown(pd.DataFrame(columns | {"sir, 100 days, µs": short, "1,000 days over 100": long / short})))


if __name__ == "__main__":
    main()
