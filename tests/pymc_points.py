"""The PyMC form of a problem, at one point."""

from pymc.model.transform.conditioning import remove_value_transforms

from epidence.posterior.pymc_model import build_pymc_model
from epidence.posterior.unknowns import trace_name


def pymc_likelihood(problem, scores):
    model = remove_value_transforms(build_pymc_model(problem, None))
    point = {trace_name(name): x[0] for name, x in problem.values(scores).items()}
    return model.compile_fn(model.datalogp, inputs=model.value_vars, mode="FAST_COMPILE")(point)
