"""Learning a reshaping from draws and their gradients.

Each layer minimises the Fisher divergence from a standard normal, whose gradient at a point is minus
that point. Gradients carry far more than positions do, so a few hundred draws are enough.
"""

import numpy as np
from scipy.linalg import null_space
from threadpoolctl import threadpool_limits

from epidence.compiling import deadline
from epidence.compiling.target import Array
from epidence.sampling.climbing import climb
from epidence.sampling.density import Density
from epidence.sampling.transport.conditioning import Conditioning, learn_conditioning
from epidence.sampling.transport.layer_loss import layer_merit, unpack
from epidence.sampling.transport.linking import Linking
from epidence.sampling.transport.reshaping import UNITS, Layer, Reshaping

_DECAY = 0.01


def _power(matrix: Array, exponent: float) -> Array:
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(values, 1e-12 * values.max()) ** exponent) @ axes.T


def _covariance(points: Array) -> Array:
    covariance = np.atleast_2d(np.cov(points.T))
    return covariance + np.diag(np.diag(covariance) * 1e-6 + 1e-14)


def _metric(points: Array, gradients: Array) -> Array:
    """The covariance of the nearest Gaussian: the geometric mean of what positions and gradients suggest."""
    stiffness = _covariance(gradients)
    root, inverse = _power(stiffness, 0.5), _power(stiffness, -0.5)
    return inverse @ _power(root @ _covariance(points) @ root, 0.5) @ inverse


def roughness(points: Array, gradients: Array) -> float:
    """1 for a Gaussian. NUTS needs about this many times the steps that it would need for one."""
    root = _power(_covariance(points), 0.5)
    return float(np.sqrt(np.trace(_covariance(gradients @ root)) / points.shape[1]))


def learn(
    density: Density, scores: Array, gradients: Array, iterations: int, most_layers: int = 6, most_draws: int = 2000
) -> Reshaping:
    """`gradients` are those of the log-density. Draws next to each other may be correlated."""
    kept = np.flatnonzero(np.isfinite(gradients).all(axis=1))
    kept = kept[np.linspace(0, len(kept) - 1, min(len(kept), most_draws)).astype(int)]
    points, gradients = scores[kept], gradients[kept]
    stages: list[Linking | Conditioning] = [*filter(None, (Linking.of(density, block) for block in density.blocks))]
    for stage in stages:
        points, gradients = stage.straighten(points, gradients)
    conditioning = learn_conditioning(density, points, gradients) if density.blocks else None
    if conditioning:
        stages.append(conditioning)
        points, gradients = conditioning.straighten(points, gradients)
    held_out = np.arange(len(points)) * 25 // len(points) % 5 == 2
    rng, layers, setbacks = np.random.default_rng(0), list[Layer](), 0
    with threadpool_limits(1, "blas"):
        now = roughness(points[held_out], gradients[held_out])
        # A conditioning leaves less for layers to do, and in many dimensions they are slow to learn.
        enough = 1.3 if conditioning else 1.15
        while now > enough and len(layers) < most_layers and setbacks < min(points.shape[1], 3) and points.shape[1] > 1:
            # While much roughness is left it comes from the stiffest sheet, or from the first layer's own error.
            if conditioning:
                path = np.linalg.eigh(_covariance(gradients[:, -len(conditioning.axes) :]))[1]
                direction = np.r_[np.zeros(points.shape[1] - len(path)), path[:, -1 - setbacks % len(path)]]
            elif now > 3 and setbacks < 2:
                direction = (
                    layers[0].weights[-1] if layers and setbacks else np.linalg.eigh(_covariance(gradients))[1][:, -1]
                )
            else:
                direction = np.linalg.eigh(_metric(points, gradients))[1][:, setbacks]
            layer = _fit(points[~held_out], gradients[~held_out], direction, iterations, rng)
            with np.errstate(all="ignore"):
                moved, forces = layer.straighten(points, gradients)
            after = (
                roughness(moved[held_out], forces[held_out]) if np.abs(np.r_[moved, forces]).max() < 1e30 else np.inf
            )
            setbacks += after > 0.98 * now
            if after < 1.02 * now:
                points, gradients, now = moved, forces, after
                layers.append(layer)
        return Reshaping(points.mean(axis=0), _power(_metric(points, gradients), 0.5), tuple(layers), tuple(stages))


def _fit(points: Array, gradients: Array, direction: Array, iterations: int, rng: np.random.Generator) -> Layer:
    centre, others = points.mean(axis=0), null_space(direction[None])
    spread = _covariance(points @ others)
    whiten = others @ _power(spread, -0.5)
    soft = (points - centre) @ whiten
    along, force = (points - centre) @ direction, gradients @ direction
    tilt, width = soft.T @ along / len(soft), 1 / np.sqrt(np.mean(force**2))
    # In these units the sheet has no tilt, a thickness of 1, and other directions of unit variance.
    across = gradients @ others @ _power(spread, 0.5) + np.outer(force, tilt) + soft
    offset = (along - soft @ tilt) / width
    # The middle of a sheet moves by many thicknesses; the thickness itself changes little.
    size, scales = soft.shape[1], np.array([max(0.4 * offset.std(), 0.5), 0.07])
    start = np.zeros((size + 1, UNITS + 2))
    start[:, :UNITS] = rng.normal(0, 0.5, (size + 1, UNITS)) / np.sqrt(np.r_[[size] * size, 1])[:, None]
    merit = layer_merit(soft, offset, across, force * width, scales)
    found = climb(merit, np.r_[start.ravel(), np.zeros(2 * UNITS)][None], _DECAY, iterations, tolerance=1e-6, memory=6)
    deadline.check()
    both, outer = unpack(found.points[0], size, scales)
    inner, bias, linear, constant = both[:-1, :UNITS], both[-1, :UNITS], both[:-1, UNITS:], both[-1, UNITS:]
    units = np.array([width, 1.0])
    weights = np.vstack([(whiten @ inner).T, (whiten @ (linear * units + np.outer(tilt, [1, 0]))).T, direction])
    offsets = (constant - outer.sum(axis=0)) * units + [centre @ direction, 0.0]
    biases = np.r_[bias, offsets] - weights[:-1] @ centre
    return Layer(weights, np.vstack([biases, np.hstack([(outer * units).T, [[0, 0], [0, np.log(width)]]])]))
