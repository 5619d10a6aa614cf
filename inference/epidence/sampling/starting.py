"""Where the posterior is, found from prior draws by optimisation."""

from dataclasses import dataclass

import numpy as np

from epidence.compiling import deadline, meter
from epidence.compiling.target import Array
from epidence.sampling.climbing import climb
from epidence.sampling.density import Density, log_posterior

_PRIOR_DRAWS, _CLIMBS, _FEW_CLIMBS, _SEARCHES = 1000, 12, 4, 4
# A mode whose mass is this far below the best one's, in logs, gets no chain.
_NEGLIGIBLE = 4.0
# Of the time left, what the climbs may take.
_CLIMBING_SHARE = 0.3


@dataclass(frozen=True)
class Mode:
    """A peak of the posterior, with the square root of the covariance that its curvature implies."""

    point: Array
    root: Array
    log_mass: float
    #: Whether time cut short the search that found it, which may then have missed a greater one.
    hurried: bool = False

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.point + rng.standard_normal((count, len(self.point))) @ self.root.T


def locate[D: Density](density: D, rng: np.random.Generator, hasty: bool = False) -> tuple[D, list[Mode]]:
    """The posterior's peaks, and the density with the accuracy that they need. A rough one may hide a peak."""
    density = density.workable(rng)
    for _ in range(_SEARCHES):
        modes, effort = find_modes(density, rng, _FEW_CLIMBS if hasty else _CLIMBS), density.effort
        density = density.suited(near(density, modes[0], 50, rng))
        if density.effort <= effort:
            break
    return density, modes


def find_modes(density: Density, rng: np.random.Generator, climbs: int = _CLIMBS) -> list[Mode]:
    """The peaks that matter, the greatest first."""
    scores = rng.standard_normal((_PRIOR_DRAWS, density.size))
    scores[::2, density.leading :] *= 0.2
    heights = density.target(scores)[0] - 0.5 * (scores**2).sum(axis=1)
    if not np.isfinite(heights).any():
        raise density.impossible()
    best = [index for index in np.argsort(-heights)[:climbs] if np.isfinite(heights[index])]
    with deadline.within(_CLIMBING_SHARE * deadline.seconds_left()):
        peaks, modes = climb(density.target, scores[best], 1.0, steps=600, tolerance=1e-8, memory=25), list[Mode]()
    meter.count(peaks.gradients)
    if not np.isfinite(peaks.heights).any():
        raise density.impossible()
    for height, point in sorted(zip(peaks.heights, peaks.points, strict=True), key=lambda pair: -pair[0]):
        if height > -np.inf and not any(
            np.linalg.norm(np.linalg.solve(mode.root, point - mode.point)) < 3 for mode in modes
        ):
            root = _root(density, point)
            modes.append(Mode(point, root, height + np.linalg.slogdet(root)[1], peaks.hurried))
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE]


def _root(density: Density, point: Array) -> Array:
    shifts = 1e-4 * np.eye(len(point))
    hessian = (log_posterior(density, point - shifts)[1] - log_posterior(density, point + shifts)[1]) / 2e-4
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian + hessian.T, posinf=0, neginf=0) / 2)
    return axes / np.sqrt(np.maximum(curvatures, 1.0))  # never wider than the prior


def near(density: Density, mode: Mode, count: int, rng: np.random.Generator) -> Array:
    """Points scattered round a mode, drawn in until each has a plausible height."""
    points = mode.draw(count, rng)
    floor = log_posterior(density, mode.point[None])[0][0] - 2 * density.size - 5
    for attempt in range(40):
        low = ~(log_posterior(density, points)[0] > floor)
        if not low.any():
            break
        # A peak may lie against a wall, past which the density is 0. Then try the other side.
        points[low] = mode.point + (0.8 if attempt < 20 else -0.8) * (points[low] - mode.point)
    return points
