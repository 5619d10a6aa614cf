"""A job in Stan: with ode_rk45_tol, or with Runge–Kutta written out on scalars. It may have one plain weekly walk."""

import os
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import httpstan.compile
import numpy as np
import stan
from job import CHAINS, loosest, read_job, write_findings

# httpstan allows Stan's translator one second, which a long program needs more than.
httpstan.compile.subprocess = SimpleNamespace(run=lambda words, **_: subprocess.run(words, capture_output=True))


def _assign(code: dict[str, Any]) -> list[str]:
    return [f"real {name} = {text};" for name, text in code["lines"]]


def _fixed_steps(job: dict[str, Any]) -> list[str]:
    n, width, h = job["states"], job["states"] + job["counters"], 1 / job["steps"]
    lines = [f"real z{i} = first[{i + 1}];" for i in range(width)]
    lines += [
        "for (day in 1:days) {",
        "real today0 = daily[day];" * bool(job["walks"]),
        f"for (part in 1:{job['steps']}) {{",
    ]
    lines += [f"real k{stage}_{i};" for stage in range(4) for i in range(width)]
    for stage, reach in enumerate((0, h / 2, h / 2, h)):
        lines += [
            "{",
            *(f"real y{i} = " + (f"fma({reach}, k{stage - 1}_{i}, z{i});" if stage else f"z{i};") for i in range(n)),
        ]
        lines += [*_assign(job["rates"]), *(f"k{stage}_{i} = {k};" for i, k in enumerate(job["rates"]["results"])), "}"]
    lines += [f"z{i} = fma({h / 6}, fma(2, k1_{i} + k2_{i}, k0_{i} + k3_{i}), z{i});" for i in range(width)]
    return [*lines, "}", *(f"path[{s['column'] + 1}, day + 1] = z{s['column']};" for s in job["series"]), "}"]


def program(job: dict[str, Any]) -> str:
    n, width, size, k = job["states"], job["states"] + job["counters"], len(job["centre"]), len(job["priors"])
    constants, setup = [f"c{i}" for i in range(job["constants"])], job["setup"]["results"]
    lines = []
    if job["adaptive"]:
        lines += ["functions {", f"vector rates(real t, vector y, {', '.join(f'real {c}' for c in constants)}) {{"]
        lines += [*(f"real y{i} = y[{i + 1}];" for i in range(n)), *_assign(job["rates"])]
        lines += [f"return [{', '.join(job['rates']['results'])}]';", "} }"]
    lines += ["data {", f"int days; real tolerance; vector[{size}] centre; matrix[{size}, {size}] root;"]
    lines += [f"array[{len(s['count'])}] int first{j}, last{j}, count{j};" for j, s in enumerate(job["series"])]
    lines += ["}", "transformed data {", "array[days] real times = linspaced_array(days, 1, days);"]
    lines += ["array[days] int knot; for (day in 1:days) knot[day] = (day - 1) %/% 7 + 1;", "}"]
    lines += [f"parameters {{ vector[{size}] u; }}", "model {", f"vector[{size}] x = centre + root * u;"]
    for i, code in enumerate(job["priors"]):
        lines += [f"real x{i} = x[{i + 1}];", *_assign(code), f"target += {code['results'][1]};"]
    lines += [*_assign(job["setup"]), *(f"real {c} = {text};" for c, text in zip(constants, setup[n:], strict=True))]
    lines += [f"vector[{width}] first = [{', '.join([*setup[:n], *['0'] * job['counters']])}]';"]
    lines += [f"array[{width}] vector[days + 1] path;", "path[:, 1] = to_array_1d(first);"]
    if job["walks"]:
        (walk,) = job["walks"]
        lines += [f"vector[{size - k}] moves = x[{k + 1}:{size}];", f"moves ~ normal(0, {walk['scale']});"]
        lines += [f"vector[days + 1] daily = {walk['start']} * exp(append_row(0, cumulative_sum((moves / 7)[knot])));"]
    if job["adaptive"]:
        arguments = f"rates, first, 0, times, tolerance, tolerance, 10000, {', '.join(constants)}"
        lines += [f"array[days] vector[{width}] solved = ode_rk45_tol({arguments});"]
        lines += [f"path[{s['column'] + 1}, 2:] = to_vector(solved[:, {s['column'] + 1}]);" for s in job["series"]]
    else:
        lines += _fixed_steps(job)
    for j, series in enumerate(job["series"]):
        mean = f"path[{series['column'] + 1}, last{j}]" + f" - path[{series['column'] + 1}, first{j}]" * (
            not series["level"]
        )
        lines += [f"count{j} ~ neg_binomial_2({mean}, 1 / {series['dispersion']});"]
    return "\n".join([*lines, "}"])


def main() -> None:
    job = read_job()
    os.chdir(Path(job["out"]).parent)  # httpstan leaves its object files in the working folder
    data = {key: job[key] for key in ("days", "centre", "root")}
    for j, series in enumerate(job["series"]):
        data |= {f"{key}{j}": np.array(series[key]) + (key != "count") for key in ("first", "last", "count")}

    def built(tolerance: float) -> Any:
        return stan.build(program(job), data | {"tolerance": tolerance}, random_seed=job["seed"])

    def log_densities(tolerance: float) -> np.ndarray:
        model = built(tolerance)
        return np.array([model.log_prob(point) for point in job["points"]])

    built(1e-3)
    chosen = loosest(job, log_densities)
    model, starts = built(chosen["tolerance"]), np.random.default_rng(job["seed"]).permutation(job["points"])
    began = time.perf_counter()
    # The metric is given, so all of the warm-up goes to the step size.
    fit = model.sample(
        num_chains=CHAINS, num_warmup=job["warmup"], num_samples=job["draws"], save_warmup=True, stepsize=0.02,
        init=[{"u": point.tolist()} for point in starts[:CHAINS]], delta=job["accept"], max_depth=job["depth"],
        init_buffer=0, window=0, term_buffer=job["warmup"],
    )  # fmt: skip
    seconds = time.perf_counter() - began
    draws = fit["u"].reshape(len(starts[0]), -1, CHAINS).T[:, job["warmup"] :]
    divergences = fit["divergent__"].reshape(-1, CHAINS)[job["warmup"] :].sum()
    write_findings(job, draws, sampling=seconds, gradients=fit["n_leapfrog__"].sum(), divergences=divergences, **chosen)


if __name__ == "__main__":
    main()
