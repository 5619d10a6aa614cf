"""One run of the walkers, and the chains that they make."""

import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from epidence.compiling import deadline, meter
from epidence.compiling.native import address_of
from epidence.compiling.target import Array, Target
from epidence.compiling.threads import cores, in_chunks
from epidence.sampling import orbits

# Lanes want more walkers than a result has chains. So a chain is two walkers' draws, end to end, and the halves that
# R-hat and the effective sample size compare are independent runs.
CHAINS, WALKERS = 4, 8
# Fewer draws a walker than this cannot even be diagnosed.
FEWEST_DRAWS = 5
_SECONDS_UNWATCHED = 0.2
_KINDS: dict[str, type] = {"diverging": bool, "n_steps": int, "tree_depth": int, "halved_steps": int}


@dataclass(frozen=True)
class Settings:
    """`draws` are a chain's, and `tune` a walker's. The step is tuned from `step_size` until exp(-energy error) of a
    leap averages `target_accept`, and is halved for a stride where that error passes `tolerance`.
    """

    draws: int
    tune: int = 30
    target_accept: float = 0.86
    tolerance: float = 4.0
    step_size: float = 0.3
    max_step_size: float = 1.2
    maxdepth: int = 10


@dataclass(frozen=True)
class Walks:
    """`points` are [walker, draw, coordinate], and each statistic is [walker, draw]. `gradients` counts the warm-up's.

    Walks are `cut` if time stopped them, and `warming` if that was so soon that these are draws of the warm-up.
    """

    points: Array
    statistics: dict[str, np.ndarray]
    gradients: int
    cut: bool = False
    warming: bool = False

    @property
    def flat(self) -> Array:
        return self.points.reshape(-1, self.points.shape[-1])

    @property
    def step_size(self) -> float:
        return float(np.median(self.statistics["step_size"][:, -1]))

    def followed_by(self, more: "Walks") -> "Walks":
        statistics = {name: np.hstack([array, more.statistics[name]]) for name, array in self.statistics.items()}
        return Walks(np.hstack([self.points, more.points]), statistics, self.gradients + more.gradients, more.cut)


class Walking(Protocol):
    """`target` is a whole log-density, and `progress` receives the share that is done."""

    def __call__(
        self, target: Target, starts: Array, settings: Settings, rng: np.random.Generator,
        progress: Callable[[float], None],
    ) -> Walks: ...  # fmt: skip


def as_chains(array: np.ndarray, asked: int) -> np.ndarray:
    """[walker, draw, ...] as [chain, draw, ...]. Walkers make one draw too many where an odd number was `asked`."""
    chains = array.reshape(CHAINS, -1, *array.shape[2:])
    return chains[:, :asked] if chains.shape[1] == asked + 1 else chains


def draws_a_walker(settings: Settings) -> int:
    return -(-settings.draws * CHAINS // WALKERS)


def walk(
    target: Target, starts: Array, settings: Settings, rng: np.random.Generator, progress: Callable[[float], None]
) -> Walks:
    """Each walker tunes its own step, and then all keep their median."""
    draws, warm_up = draws_a_walker(settings), None
    share = settings.tune / (settings.tune + draws)
    if settings.tune:
        warm_up = _run(target, starts, settings, settings.tune, True, rng, lambda done: progress(done * share))
        if warm_up.cut:
            return _long_enough(dataclasses.replace(warm_up, warming=True))
        starts, settings = warm_up.points[:, -1], dataclasses.replace(settings, step_size=warm_up.step_size)
    walks = _run(target, starts, settings, draws, False, rng, lambda done: progress(share + done * (1 - share)))
    if warm_up is None:
        return _long_enough(walks)
    if walks.cut and walks.points.shape[1] < FEWEST_DRAWS:
        walks = dataclasses.replace(warm_up, cut=True, warming=True, gradients=walks.gradients)
    return dataclasses.replace(walks, gradients=walks.gradients + warm_up.gradients)


def _long_enough(walks: Walks) -> Walks:
    if walks.cut and walks.points.shape[1] < FEWEST_DRAWS:
        raise deadline.OutOfTimeError
    return walks


def _run(
    target: Target, starts: Array, settings: Settings, draws: int, adapting: bool, rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Walks:  # fmt: skip
    count, size = starts.shape
    trace = rng.standard_normal((count, draws, size + len(orbits.STATISTICS)))
    vectors, walkers = np.zeros((count, orbits.ROWS, size)), np.zeros(count, orbits.WALKER)
    vectors[:, 0] = starts
    given = {
        "n": size,
        "draws": draws,
        "adapting": adapting,
        "maxdepth": min(settings.maxdepth, orbits.MOST_DEPTH),
        "vectors": list(map(address_of, vectors)),
        "trace": list(map(address_of, trace)),
        "step": min(settings.step_size, settings.max_step_size),
        "most_step": settings.max_step_size,
        "tolerance": settings.tolerance,
        "aim": settings.target_accept,
        "random": rng.integers(2**64, size=count, dtype=np.uint64),
    }
    for name, value in given.items():
        walkers[name] = value
    advance, rounds, taken = orbits.advance(), 128, list[float]()

    def work(part: slice) -> None:
        taken.append(advance(target.function, target.record, part.stop - part.start, walkers[part], rounds))

    try:
        while walkers["done"].min() < draws and deadline.seconds_left() > 0:
            began = time.perf_counter()
            in_chunks(count, work, -(-count // cores()))
            target.check()
            progress(walkers["done"].mean() / draws)
            rounds = int(np.clip(rounds * _SECONDS_UNWATCHED / (time.perf_counter() - began + 1e-9), 1, 30 * rounds))
    finally:
        meter.count(int(sum(taken)))
    kept = trace[:, : walkers["done"].min()]
    columns = dict(zip(orbits.STATISTICS, np.moveaxis(kept[:, :, size:], 2, 0), strict=True))
    statistics = {name: column.astype(_KINDS.get(name, float)) for name, column in columns.items()}
    return Walks(kept[:, :, :size], statistics, int(sum(taken)), kept.shape[1] < draws)
