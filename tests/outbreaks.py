"""Problems, simulated outbreaks and independent answers that several tests share."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, stats
from scipy.special import logsumexp

import epidence
from epidence.api.inputs import Changes, names, open_model, open_problem
from epidence.language.loading import load_model
from epidence.posterior.distributions.negative_binomial import NegativeBinomial
from epidence.posterior.window import Choices
from epidence.quantities.draws import Draws, Setting

SIR = (Path(__file__).parent / "sir.toml").read_text()
PAPERS = ["musa2021", "adewole2021", "agaba2020", "nwankwo2024"]
IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])


def silent(stage, share):
    pass


def posed(model, data=None, set=None, priors=None, vary=(), **choices):
    return open_problem(open_model(model, Changes(set, priors, names(vary))), data, Choices(**choices))[0]


def at_point(model):
    model = load_model(model) if not hasattr(model, "flows") else model
    own = model.defaults
    return Draws.at_point(model, Setting(own.start, own.population, own.baseline))


def simulated(model, days, seed, dispersion=0.05, start="2021-03-01", set=None):
    """Cumulative reports of a model's series of flows, and its true paths."""
    draws = at_point(open_model(model, Changes(set)))
    paths, rng = draws.solve(days), np.random.default_rng(seed)
    table = pd.DataFrame({"date": pd.date_range(start, periods=days + 1)})
    for name, series in draws.model.series.items():
        if series.flows:
            counts = NegativeBinomial().draw(paths.outputs[name][0], {"dispersion": np.array(dispersion)}, rng)
            table[name] = draws.setting.baseline.get(name, 0) + counts.cumsum()
    return table, paths


def differences(function, point):
    shifts = 1e-3 * np.eye(len(point))
    return (
        8 * (function(point + shifts) - function(point - shifts))
        - function(point + 2 * shifts)
        + function(point - 2 * shifts)
    ) / 12e-3


def fit(*arguments, **options):
    return epidence.fit(*arguments, **{"seed": 1, "progress": False} | options)


@cache
def school_quadrature():
    """The boarding school's log evidence and posterior moments, from SciPy alone on a grid."""
    beta, gamma = (x.ravel() for x in np.meshgrid(np.linspace(1.3, 2.4, 111), np.linspace(0.25, 0.95, 71)))
    log_d = np.linspace(np.log(1e-3), np.log(3), 61)

    def rates(_, state):
        s, i = state.reshape(2, -1)
        return np.r_[-beta * s * i / 763, beta * s * i / 763 - gamma * i]

    start = np.repeat([762.0, 1.0], len(beta))
    ill = integrate.solve_ivp(rates, (0, 14), start, "DOP853", np.arange(1, 15), rtol=1e-9, atol=1e-9).y[len(beta) :]
    shape = np.exp(-log_d)[:, None, None]
    density = stats.nbinom.logpmf(IN_BED, shape, shape / (shape + ill)).sum(axis=2)
    density += stats.truncnorm.logpdf(beta, -2, np.inf, 2, 1) + stats.truncnorm.logpdf(gamma, -0.8, np.inf, 0.4, 0.5)
    density += (stats.expon.logpdf(np.exp(log_d), scale=0.2) + log_d)[:, None]
    weights, moments = np.exp(density - logsumexp(density)), {}
    for name, x in {
        "beta": beta,
        "gamma": gamma,
        "R0": beta / gamma,
        "dispersion_active": np.exp(log_d)[:, None],
    }.items():
        mean = (weights * x).sum()
        moments[name] = (mean, np.sqrt((weights * (x - mean) ** 2).sum()))
    return logsumexp(density) + np.log(0.01 * 0.01 * (log_d[1] - log_d[0])), moments
