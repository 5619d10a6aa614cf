"""What the verdict on a fit looks at."""

from epidence.language.priors import Array
from epidence.posterior.problem import Problem
from epidence.quantities.derived import reproduction_numbers, stored_name


def watched(problem: Problem, scores: Array) -> dict[str, Array]:
    """What the verdict looks at, as [chain, draw]: every unknown, pooled level and every reproduction number."""
    values = problem.values(scores.reshape(-1, problem.size))
    draws = problem.draws(values)
    numbers = reproduction_numbers(draws, draws.solve(problem.observations.days))
    unknowns = zip(problem.unknowns.labels, problem.unknowns.flat(values).T, strict=True)
    numbers |= {name: draws.values[name] for name in problem.unknowns.members}
    named = {stored_name(problem.model, name): x for name, x in unknowns} | numbers
    return {name: x.reshape(scores.shape[:2]) for name, x in named.items()}
