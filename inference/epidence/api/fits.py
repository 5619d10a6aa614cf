"""Fitting one model to one region."""

import contextlib
import math
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np
from threadpoolctl import threadpool_limits

from epidence.api import inputs
from epidence.api.commands import command_line
from epidence.api.inputs import Reading
from epidence.api.options import Options
from epidence.api.progress import progress_bar
from epidence.api.run import Run
from epidence.compiling import deadline
from epidence.errors import InputError, listing
from epidence.files import PathLike
from epidence.forecasting import others
from epidence.posterior.problem import Problem
from epidence.posterior.window import When
from epidence.replacement import check_folder
from epidence.runs import fitted_paths, folder
from epidence.runs.conclusion import conclude
from epidence.runs.result import Result
from epidence.surveillance.counts import Counts
from epidence.surveillance.reading import Data

if TYPE_CHECKING:
    import pymc as pm

    from epidence.sampling.density import Density
    from epidence.sampling.options import Sampling
    from epidence.sampling.sample import Progress, Sample

# What follows sampling, as measured on bundled models. Most of it is in proportion to one solve of the equations.
_REPORT_SECONDS, _EVIDENCE_SOLVES, _SOLVES_A_DRAW = 10, 20_000, 150


def sampled(
    problem: Problem, counts: Counts, options: Options, progress: "Progress", command: str = "", spent: float = 0
) -> Result:
    """The posterior with its evidence; or the prior alone. `spent` seconds of any time limit are gone already."""
    from epidence.api import stochastic_fits
    from epidence.posterior.as_density import ProblemDensity, Sample
    from epidence.posterior.prior_only import sample_prior
    from epidence.sampling.pilots import compile_for

    began, sampling = time.perf_counter(), options.sampling
    progress("Compiling", 0)
    problem.draws(problem.values(np.zeros((1, problem.size)))).solve(1, strict=False)
    if options.dynamics == "stochastic":
        stochastic_fits.prepare(problem, options)
    elif not options.prior_only:
        compile_for(ProblemDensity(problem))
    with _timed(began) as seconds:
        runs = None
        if options.dynamics == "stochastic":
            allowed = _time_to_sample(ProblemDensity(problem), sampling, began - spent)
            sample, runs = stochastic_fits.sampled(problem, options, progress, seconds, allowed)
        elif options.prior_only:
            sample = sample_prior(problem, sampling.seed, sampling.draws)
        else:
            sample = Sample(**vars(_posterior(ProblemDensity(problem), sampling, progress, seconds, began - spent)))
        result = conclude(sample, counts, sampling.seed, runs)
        if runs is not None:
            fitted_paths.keep(result, runs)
    result.record.update(command=command, seconds=seconds)
    return result


def _sampled_extension(model: "pm.Model", options: Options, progress: "Progress") -> Result:
    from epidence.posterior.extension import Extension
    from epidence.runs.terms import conclude_extension

    began, sampling, seed = time.perf_counter(), options.sampling, options.sampling.seed
    progress("Compiling", 0)
    density = Extension(model, seed).density
    with _timed(began) as seconds:
        result = conclude_extension(_posterior(density, sampling, progress, seconds, began), seed)
    keywords = ", ".join(f"{name}={value!r}" for name, value in options.of_the_sampler.items())
    result.record.update(command=f"epidence.fit(model, {keywords}, seed={seed})", seconds=seconds)
    return result


@contextlib.contextmanager
def _timed(began: float) -> Iterator[dict[str, float]]:
    seconds = {"compiling": time.perf_counter() - began, "sampling": 0.0, "evidence": 0.0}
    # The matrices are small, and a second BLAS thread would only spin on a core that the chains need.
    with threadpool_limits(1, "blas"):
        yield seconds
    seconds["total"] = time.perf_counter() - began


def _time_to_sample(density: "Density", sampling: "Sampling", started: float) -> float:
    """The seconds left for a fit that `started` then, less those that its summary and report should need."""
    if sampling.max_minutes is None:
        return math.inf
    points, times = np.zeros((5, density.size)), []
    for _ in range(3):
        before = time.perf_counter()
        density.target(points)
        times.append((time.perf_counter() - before) / len(points))
    left = started + 60 * sampling.max_minutes - time.perf_counter()
    finishing = _REPORT_SECONDS + min(times) * (_EVIDENCE_SOLVES + _SOLVES_A_DRAW * sampling.draws)
    return left - min(finishing, 2 * left / 3)


def _posterior[D: "Density"](
    density: D, sampling: "Sampling", progress: "Progress", seconds: dict[str, float], started: float
) -> "Sample[D]":
    """With its evidence. The time that each takes goes into `seconds`."""
    from epidence.sampling import time_limit
    from epidence.sampling.bridge import bridge_evidence
    from epidence.sampling.nuts import sample_nuts

    began = time.perf_counter()
    with deadline.within(_time_to_sample(density, sampling, started)):
        if sampling.sampler == "smc":
            from epidence.sampling.smc import sample_smc  # it brings in PyMC, which takes seconds

            sample = sample_smc(density, sampling, progress)
        else:
            sample, reshaping = sample_nuts(density, sampling, progress)
    drawn = time.perf_counter()
    progress("Summarising", 1)
    unfinished = any((concern.kind, concern.severity) == (time_limit.KIND, "fail") for concern in sample.concerns)
    if sampling.sampler != "smc" and not unfinished:
        estimate, error = bridge_evidence(sample, reshaping, sampling.seed)
        if np.isfinite(estimate + error):
            sample.record.update(log_evidence=estimate, log_evidence_se=error, log_evidence_method="bridge")
    if sampling.max_minutes is not None:
        sample.record.update(max_minutes=sampling.max_minutes)
    seconds |= {"sampling": drawn - began, "evidence": time.perf_counter() - drawn} | sample.record.get("seconds", {})
    return sample


def tell_reading(problem: Problem, counts: Counts) -> None:
    for line in (*counts.readings, *counts.findings, *problem.observations.notes):
        print(line, file=sys.stderr)


def fit(
    model: "PathLike | pm.Model",
    data: Data | None = None,
    *,
    out: PathLike | None = None,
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
    memory: str | None = None,
    dynamics: str = "deterministic",
    sampler: str = "nuts",
    draws: int = 1000,
    max_minutes: float | None = None,
    seed: int | None = None,
    prior_only: bool = False,
    force: bool = False,
    progress: bool = True,
    **reading: Unpack[Reading],
) -> Run:
    """Fit a model to data, as `epidence fit` does.

    Args:
        model: A bundled model's name, a model file, or a PyMC model built with `pymc_model` or `solve`. A PyMC model
            takes only `out`, `sampler`, `draws`, `max_minutes`, `seed`, `force` and `progress`.
        data: A data set's name, a file or a DataFrame; or several, in a list or by series. By default, the model's own.
        out: The result folder to write. By default, nothing is written.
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
        memory: "caputo", "caputo-fabrizio" or "atangana-baleanu". Its order is estimated, as memory_order.
        dynamics: "deterministic", or "stochastic", in which whole people move at random. It suits small counts.
        sampler: "nuts"; "smc", which is slower but copes with several modes; or "nutpie", to check our NUTS against.
        draws: Draws a chain to begin with, or particles a run.
        max_minutes: Stop by then, and keep the draws that there are, with their verdict. By default, no limit.
        seed: The same seed gives the same draws. By default one is chosen and recorded.
        prior_only: Draw from the priors, to see what they imply.
        force: Replace earlier results in `out`. Your own files there are kept.
        progress: Show progress on stderr.
        **reading: `columns`, `kinds`, `date_format`, `decimal`, `sheet`, `where`, `year` and `repairs`, as in
            `read_data`.

    Returns:
        A `Run`. Read its `doubts` before its numbers.

    Example:
        >>> run = epidence.fit("sir", "boarding-school", draws=200, seed=1, progress=False)
        >>> print(f"{run.summary['median']['R0']:.0f}")
        3
    """
    options, began = Options.among(locals()), time.perf_counter()
    stated = options.of_the_problem
    elsewhere: others.Others = {}
    if isinstance(model, str | os.PathLike):
        problem, counts = options.pose(model, data)
        stated |= options.of_the_sampler | {"prior_only": prior_only, "seed": options.sampling.seed}
        command = command_line(["fit", model, data], stated | {"out": out or "RUN"})
        work = partial(sampled, problem, counts, options, command=command, spent=time.perf_counter() - began)
        sources = inputs.paths(model, data)
        if counts.region and problem.model.steered:
            elsewhere = others.for_fits(problem.model, inputs.open_source(data, [problem.model], **reading), end)
        if progress:
            tell_reading(problem, counts)
    elif given := [name for name, x in (stated | {"data": data is not None, "prior_only": prior_only}).items() if x]:
        raise InputError(
            f"fit(): a PyMC model holds its own data and priors, so it takes no {listing(given)}. Give those to"
            " epidence.pymc_model, and draw from its priors with pm.sample_prior_predictive."
        )
    else:
        work, sources = partial(_sampled_extension, model, options), inputs.paths()
    if out is not None:
        check_folder(out, folder.MARKER, force)
    with progress_bar(progress, began + 60 * (max_minutes or math.inf) - time.perf_counter()) as update:
        run = Run(work(update), began=began, inputs=sources)
        others.keep(run._result, elsewhere)
        if out is not None:
            update("Writing the report", 1)
            run.save(out, force)
    return run
