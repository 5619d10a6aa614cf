"""A job in NumPyro: with diffrax's Tsit5, or with Runge–Kutta written out in lax.scan."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from job import CHAINS, loosest, read_job, write_findings
from numpyro.infer import NUTS

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", CHAINS)


_FUNCTIONS = {"exp": jnp.exp, "log": jnp.log, "sqrt": jnp.sqrt, "min": jnp.minimum, "max": jnp.maximum}


def _run(code: dict[str, Any], scope: dict[str, Any]) -> list[Any]:
    """The code is task.py's own."""
    for name, text in code["lines"]:
        scope[name] = eval(text, _FUNCTIONS, scope)
    return [eval(text, _FUNCTIONS, scope) for text in code["results"]]


def _named(prefix: str, values: Any) -> dict[str, Any]:
    return {f"{prefix}{i}": values[i] for i in range(len(values))}


def _fixed_steps(job: dict[str, Any], rates: Callable[..., Any], first: Any, scope: dict[str, Any]) -> Any:
    """`scope` holds the walks' paths. A steered rate is set once a day, so its day's steps are one turn of the loop."""
    h, turns = 1 / job["steps"], 1 if job["steered"] else job["steps"]
    ahead = _named("d", _run(job["ahead"], scope | {"t": np.arange(float(job["days"]))}))
    walks = {name: path for name, path in scope.items() if name.startswith("today") and name not in job["steered"]}
    steady = {name: value for name, value in ahead.items() if not jnp.ndim(value)}
    daily = {name: jnp.repeat(path, turns) for name, path in (walks | ahead).items() if name not in steady}

    def advance(y: Any, today: dict[str, Any]) -> tuple[Any, Any]:
        today = today | dict(zip(job["steered"], _run(job["steering"], steady | today | _named("y", y)), strict=True))
        for _ in range(job["steps"] // turns):
            k0 = rates(y, today)
            k1 = rates(y + h / 2 * k0, today)
            k2 = rates(y + h / 2 * k1, today)
            y = y + h / 6 * (k0 + 2 * (k1 + k2) + rates(y + h * k2, today))
        return y, y

    return jax.lax.scan(jax.checkpoint(advance), first, daily, job["days"] * turns)[1][turns - 1 :: turns]


def _adaptive(job: dict[str, Any], rates: Callable[..., Any], first: Any, tolerance: float) -> Any:
    import diffrax  # the fixed step runs without it

    return diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, y, _: rates(y, {})), diffrax.Tsit5(), 0.0, job["days"], 0.5, first,
        saveat=diffrax.SaveAt(ts=jnp.arange(1.0, job["days"] + 1)), max_steps=128, throw=False,
        stepsize_controller=diffrax.PIDController(tolerance, tolerance),
        adjoint=diffrax.RecursiveCheckpointAdjoint(checkpoints=128),
    ).ys  # fmt: skip


def _walk(walk: dict[str, Any], x: Any, scope: dict[str, Any]) -> tuple[Any, Any]:
    """Its log prior and its path, from its moves, which are correlated from one to the next."""
    start, scale, kept = _run({"lines": [], "results": [walk[key] for key in ("start", "scale", "smoothness")]}, scope)
    moves, fresh = x[slice(*walk["place"])], 1 - kept * kept
    squares = moves[0] ** 2 + ((moves[1:] - kept * moves[:-1]) ** 2).sum() / fresh
    prior = -0.5 * (squares / scale**2 + (len(moves) - 1) * jnp.log(fresh)) - len(moves) * jnp.log(scale)
    return prior, start * jnp.exp(np.array(walk["basis"]) @ moves)


def _weekdays(weekday: dict[str, Any], x: Any, totals: Any) -> tuple[Any, Any]:
    """Their log prior, and the reports of each day after day 0, from a running total."""
    effects = x[slice(*weekday["place"])]
    factors = 7 * jax.nn.softmax(effects)[(weekday["day 0"] + np.arange(1, len(totals))) % 7]
    return -0.5 * (((effects - weekday["mu"]) / weekday["sigma"]) ** 2).sum(), factors * jnp.diff(totals)


def log_density(job: dict[str, Any], u: Any, tolerance: float) -> Any:
    x, n = jnp.array(job["centre"]) + jnp.array(job["root"]) @ u, job["states"]
    scope = _named("x", x[: len(job["priors"])])
    total = sum(_run(code, scope)[1] for code in job["priors"])
    setup = _run(job["setup"], scope)
    constants, first = _named("c", setup[n:]), jnp.array([*setup[:n], *[0.0] * job["counters"]])
    for j, walk in enumerate(job["walks"]):
        prior, scope[f"today{j}"] = _walk(walk, x, scope)
        total += prior

    def rates(y: Any, today: dict[str, Any]) -> Any:
        return jnp.stack(_run(job["rates"], constants | _named("y", y) | today))

    solved = _adaptive(job, rates, first, tolerance) if job["adaptive"] else _fixed_steps(job, rates, first, scope)
    path = jnp.vstack([first, solved])
    for series in job["series"]:
        before, last, count = (np.array(series[key]) for key in ("first", "last", "count"))
        if series["weekday"]:
            prior, daily = _weekdays(series["weekday"], x, path[:, series["column"]])
            days = before[:, None] + np.arange((last - before).max())
            total, mean = (
                total + prior,
                (daily[np.minimum(days, last[:, None] - 1)] * (days < last[:, None])).sum(axis=1),
            )
        else:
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
