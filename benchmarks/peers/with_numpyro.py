"""A job in NumPyro: with diffrax's Tsit5, or with Runge–Kutta written out in lax.scan."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from job import CHAINS, loosest, read_job, write_findings
from numpyro.infer import NUTS

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", CHAINS)


def _run(code: dict[str, Any], scope: dict[str, Any]) -> list[Any]:
    """The code is task.py's own."""
    functions = {"exp": jnp.exp, "log": jnp.log}
    for name, text in code["lines"]:
        scope[name] = eval(text, functions, scope)
    return [eval(text, functions, scope) for text in code["results"]]


def _fixed_steps(job: dict[str, Any], rates: Callable[..., Any], first: Any, daily: Any) -> Any:
    h = 1 / job["steps"]

    def step(y: Any, today: Any) -> tuple[Any, Any]:
        k0 = rates(y, today)
        k1 = rates(y + h / 2 * k0, today)
        k2 = rates(y + h / 2 * k1, today)
        y = y + h / 6 * (k0 + 2 * (k1 + k2) + rates(y + h * k2, today))
        return y, y

    return jax.lax.scan(jax.checkpoint(step), first, jnp.repeat(daily, job["steps"]))[1][
        job["steps"] - 1 :: job["steps"]
    ]


def _adaptive(job: dict[str, Any], rates: Callable[..., Any], first: Any, tolerance: float) -> Any:
    return diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, y, _: rates(y, None)), diffrax.Tsit5(), 0.0, job["days"], 0.5, first,
        saveat=diffrax.SaveAt(ts=jnp.arange(1.0, job["days"] + 1)), max_steps=128, throw=False,
        stepsize_controller=diffrax.PIDController(tolerance, tolerance),
        adjoint=diffrax.RecursiveCheckpointAdjoint(checkpoints=128),
    ).ys  # fmt: skip


def log_density(job: dict[str, Any], u: Any, tolerance: float) -> Any:
    x, n, k = jnp.array(job["centre"]) + jnp.array(job["root"]) @ u, job["states"], len(job["priors"])
    scope = {f"x{i}": x[i] for i in range(k)}
    total = sum(_run(code, scope)[1] for code in job["priors"])
    setup = _run(job["setup"], scope)
    constants = {f"c{i}": value for i, value in enumerate(setup[n:])}
    first, daily = jnp.array([*setup[:n], *[0.0] * job["counters"]]), jnp.zeros(job["days"])
    if walk := job["walk"]:
        total -= (0.5 * (x[k:] / scope[walk["scale"]]) ** 2 + jnp.log(scope[walk["scale"]])).sum()
        daily = scope[walk["start"]] * jnp.exp(
            np.clip(np.arange(job["days"])[:, None] / 7 - np.arange(len(x) - k), 0, 1) @ x[k:]
        )

    def rates(y: Any, today: Any) -> Any:
        return jnp.stack(_run(job["rates"], constants | {f"y{i}": y[i] for i in range(n)} | {"today": today}))

    solved = _adaptive(job, rates, first, tolerance) if job["adaptive"] else _fixed_steps(job, rates, first, daily)
    path = jnp.vstack([first, solved])
    for series in job["series"]:
        before, last, count = (np.array(series[key]) for key in ("first", "last", "count"))
        mean = path[last, series["column"]] - (0 if series["level"] else path[before, series["column"]])
        shape, (distinct, repeats) = 1 / scope[series["dispersion"]], np.unique(count, return_counts=True)
        total += repeats @ gammaln(distinct + shape) + len(count) * (shape * jnp.log(shape) - gammaln(shape))
        total += (count * jnp.log(mean) - (count + shape) * jnp.log(shape + mean)).sum()
    return total


def main() -> None:
    job = read_job()
    density = jax.jit(lambda u, tolerance: log_density(job, u, tolerance))
    chosen = loosest(job, lambda tolerance: np.array([density(np.array(u), tolerance) for u in job["points"]]))
    kernel = NUTS(
        potential_fn=lambda u: -density(u, chosen["tolerance"]), step_size=0.02, adapt_mass_matrix=False,
        target_accept_prob=job["accept"], max_tree_depth=job["depth"],
    )  # fmt: skip

    def chain(key: Any, start: Any) -> Any:
        def draw(state: Any, _: None) -> tuple[Any, Any]:
            state = kernel.sample(state, (), {})
            return state, (state.z, state.num_steps, state.diverging)

        state = kernel.init(key, job["warmup"], start, (), {})
        return jax.lax.scan(draw, state, length=job["warmup"] + job["draws"])[1]

    starts = np.random.default_rng(job["seed"]).permutation(job["points"])
    given = [
        jax.device_put((key, start), device)
        for key, start, device in zip(
            jax.random.split(jax.random.key(job["seed"]), CHAINS), starts, jax.devices(), strict=False
        )
    ]
    compiled = [jax.jit(chain).lower(*own).compile() for own in given]
    began = time.perf_counter()
    with ThreadPoolExecutor(CHAINS) as pool:
        found = list(pool.map(lambda run, own: jax.device_get(run(*own)), compiled, given))
    seconds = time.perf_counter() - began
    draws, leaps, diverging = (np.array(part) for part in zip(*found, strict=True))
    kept = slice(job["warmup"], None)
    write_findings(
        job, draws[:, kept], sampling=seconds, gradients=leaps.sum(), divergences=diverging[:, kept].sum(), **chosen
    )


if __name__ == "__main__":
    main()
