"""The walkers' job, done by nutpie. It is the reference that ours is checked against."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie

from epidence.compiling import deadline, meter
from epidence.compiling.target import Array, Target
from epidence.compiling.threads import cores
from epidence.sampling.chains import FEWEST_DRAWS, Settings, Walks, draws_a_walker
from epidence.sampling.nutpie_internals import read_trace
from epidence.sampling.sampling_model import for_nutpie, gradients_taken

# nutpie's name, and ArviZ's
_STATISTICS = {
    "diverging": "diverging",
    "n_steps": "n_steps",
    "depth": "tree_depth",
    "step_size": "step_size",
    "energy": "energy",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
}
_TUNE, _TARGET_ACCEPT, _PROBES = 120, 0.95, 800


def walk(
    target: Target, starts: Array, settings: Settings, rng: np.random.Generator, progress: Callable[[float], None]
) -> Walks:
    """Each walker runs alone, so that no draw depends on the order of threads.

    nutpie cannot halve a step where it is too long, so the sharpest curvature sets a limit. The target is
    roughly a standard normal, so that is where to look.
    """
    done, models = np.zeros(len(starts)), [for_nutpie(target, point) for point in starts]
    sharp = _sharpness(target, rng.standard_normal((_PROBES, starts.shape[1])), rng)
    most = min(settings.max_step_size, 1 / np.quantile(np.append(sharp[np.isfinite(sharp)], 1.0), 0.99))
    seed, tune, draws = int(rng.integers(2**62)), max(settings.tune, _TUNE), draws_a_walker(settings)
    options = {"target_accept": _TARGET_ACCEPT, "max_step_size": float(most), "maxdepth": settings.maxdepth}

    def begin(chain: int) -> Any:
        def report(state: list[nutpie.ChainProgress]) -> None:
            done[chain] = state[0].finished_draws / max(state[0].total_draws, 1)

        return nutpie.sample(
            models[chain], chains=1, cores=1, seed=seed + chain, blocking=False, return_raw_trace=True,
            progress_bar=False, progress_callback=report, tune=tune, draws=draws, **options,
        )  # fmt: skip

    waiting, running, traces = list(range(len(starts))), dict[int, Any](), {}
    ends = 0.0
    try:
        while waiting or running:
            while waiting and len(running) < (len(starts) if cores() > 1 else 1):
                running[waiting[0]] = begin(waiting[0])
                # Chains that take turns share the time that is left.
                ends = time.perf_counter() + deadline.seconds_left() / len(waiting)
                waiting.pop(0)
            chain = next(iter(running))
            try:
                late = time.perf_counter() > ends
                trace = running[chain].abort() if late else running[chain].wait(timeout=0.1)
                traces[chain] = read_trace(trace, list(_STATISTICS))
                del running[chain]
                done[chain] = 1
            except TimeoutError:
                pass
            target.check()
            progress(float(done.mean()))
    finally:
        for sampler in running.values():
            sampler.cancel()
        meter.count(sum(map(gradients_taken, models)))
        target.check()
    in_order, wanted = [traces[chain] for chain in sorted(traces)], tune + draws
    length = min(wanted, *(len(own) for own, _ in in_order))
    if length < 2 * FEWEST_DRAWS:
        raise deadline.OutOfTimeError
    warming = length < min(tune + FEWEST_DRAWS, wanted)
    kept = slice(length // 2 if warming else tune, length)
    statistics = {ours: np.array([own[theirs][kept] for _, own in in_order]) for theirs, ours in _STATISTICS.items()}
    gradients = sum(int(own["n_steps"].sum()) for _, own in in_order)
    return Walks(np.array([own[kept] for own, _ in in_order]), statistics, gradients, length < wanted, warming)


def _sharpness(target: Target, points: Array, rng: np.random.Generator) -> Array:
    """The root of the log-density's greatest curvature at each point, by power iteration.

    A leapfrog step is stable there only below 2 over this.
    """
    here, direction = target(points, gradient=True)[1], rng.standard_normal(points.shape)
    with np.errstate(all="ignore"):
        for _ in range(6):
            direction /= np.linalg.norm(direction, axis=1, keepdims=True)
            direction = (target(points + 1e-4 * direction, gradient=True)[1] - here) / 1e-4
        return np.sqrt(np.linalg.norm(direction, axis=1))
