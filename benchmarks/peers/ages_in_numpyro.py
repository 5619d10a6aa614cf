"""The model of ages.py in NumPyro, with Runge–Kutta in lax.scan: the time of one gradient, written in four ways."""

import itertools
import json
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.scipy.special import gammaln
from numpyro.distributions import Normal
from numpyro.infer.util import potential_energy

jax.config.update("jax_enable_x64", True)
CALLS, ROUNDS = 20, 8


def model(job: dict[str, Any], stacked: bool, checkpoint: bool) -> None:
    """Only what the likelihood needs is solved: the recovered and the dead are left out."""
    contacts, size, counts = (np.array(job[key]) for key in ("contacts", "size", "counts"))
    scores = numpyro.sample("scores", Normal().expand([len(job["medians"])]))
    x = dict(zip(job["names"], np.array(job["medians"]) * jnp.exp(job["sigma"] * scores), strict=True))
    risk = x["q"] * jnp.stack([value for name, value in x.items() if name.startswith("susceptibility")])
    mixing, h = contacts / size, 1 / job["steps"]
    pack = jnp.stack if stacked else tuple

    def rates(y: Any) -> Any:
        infection, onset = risk * (mixing @ y[2]) * y[0], x["sigma"] * y[1]
        return pack([-infection, infection - onset, onset - x["gamma"] * y[2], onset])

    def along(y: Any, slope: Any, length: float) -> Any:
        return jax.tree.map(lambda a, b: a + length * b, y, slope)

    def step(y: Any, _: None) -> tuple[Any, Any]:
        k0 = rates(y)
        k1 = rates(along(y, k0, h / 2))
        k2 = rates(along(y, k1, h / 2))
        y = along(y, jax.tree.map(lambda a, b, c, d: a + 2 * (b + c) + d, k0, k1, k2, rates(along(y, k2, h))), h / 6)
        return y, y[3]

    first = x["first"] * jnp.ones(len(size))
    start = pack([size - 2 * first, first, first, 0 * first])
    so_far = jax.lax.scan(jax.checkpoint(step) if checkpoint else step, start, length=len(counts) * job["steps"])[1]
    mean = jnp.diff(so_far[job["steps"] - 1 :: job["steps"]], axis=0, prepend=0)
    shape, (distinct, repeats) = 1 / x["dispersion_confirmed"], np.unique(counts, return_counts=True)
    ways = repeats @ gammaln(distinct + shape) + counts.size * (shape * jnp.log(shape) - gammaln(shape))
    numpyro.factor("counts", ways + (counts * jnp.log(mean) - (counts + shape) * jnp.log(shape + mean)).sum())


def measure(job: dict[str, Any], stacked: bool, checkpoint: bool) -> dict[str, Any]:
    """Called in a compiled loop, as its sampler calls it."""
    slope = jax.grad(lambda z: potential_energy(partial(model, job, stacked, checkpoint), (), {}, {"scores": z}))

    def repeated(point: Any) -> Any:
        return jax.lax.scan(lambda last, _: (slope(point + 1e-300 * last), None), 0 * point, length=CALLS)[0]

    began, point, times = time.perf_counter(), jnp.array(job["point"]), []
    compiled = jax.jit(repeated).lower(point).compile()
    compiling = time.perf_counter() - began
    for _ in range(ROUNDS):
        began = time.perf_counter()
        found = compiled(point).block_until_ready()
        times.append((time.perf_counter() - began) / CALLS)
    way = f"{'one array' if stacked else 'an array a compartment'}{', checkpoints' * checkpoint}"
    return {"way": way, "seconds": min(times), "compiling": compiling, "gradient": (point - found).tolist()}


if __name__ == "__main__":
    given = json.loads(Path(sys.argv[1]).read_text())
    print(json.dumps([measure(given, *way) for way in itertools.product((False, True), repeat=2)]))
