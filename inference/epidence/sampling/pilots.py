"""All that comes before the draws that count: find the posterior, and learn coordinates that straighten it."""

import dataclasses
import math
import time
from dataclasses import dataclass

import numpy as np

from epidence.compiling import deadline
from epidence.compiling.target import Array
from epidence.sampling import climbing, orbits
from epidence.sampling.chains import CHAINS, WALKERS, Settings, Walking, Walks, walk
from epidence.sampling.density import Density, log_posterior
from epidence.sampling.sample import Progress
from epidence.sampling.starting import locate, near
from epidence.sampling.transport import layer_loss
from epidence.sampling.transport.learning import learn, roughness
from epidence.sampling.transport.reshaping import Reshaping
from epidence.sampling.transport.scattering import scatter

# Pilots sample a flattened posterior, so that the reshaping also learns the tails. Not in a hierarchy: over dozens of
# members, flattening moves their scale far from its posterior.
_POWER = 0.6
_DRAWS = (100, 200, 300)
# Of the time left after the search, what the pilots may take.
_SHARE = 0.5
_SMOOTH, _ROUGH = 1.25, 6.0
_SCATTERED, _SETTLINGS, _HIERARCHY_ROUNDS = 4000, 4, 6
# Walkers agree once no score's variance over them all is more than this many times its variance within one.
_AGREED = 1.15


def compile_for(density: Density) -> None:
    """Compile, or load from the cache, what every expedition needs, so that its time is not taken for sampling."""
    for entry in (climbing.entry, layer_loss.entry, orbits.advance):
        entry()
    Reshaping(np.zeros(density.size), np.eye(density.size)).target(density.target)


@dataclass
class Expedition[D: Density]:
    """The walkers, and what they have learned so far. `draws` are those that a chain is to make in the end."""

    density: D
    rng: np.random.Generator
    progress: Progress
    draws: int
    reshaping: Reshaping = dataclasses.field(init=False)
    root: Array = dataclasses.field(init=False)
    starts: Array = dataclasses.field(init=False)
    step: float = Settings.step_size
    explored: list[Array] = dataclasses.field(default_factory=list)
    gradients: int = 0
    seconds: float = 0.0
    stage: str = "Finding the posterior"
    hurried_search: bool = False
    hurried_pilots: bool = False
    last_pilot: Walks | None = None

    @property
    def power(self) -> float:
        return _POWER if self.density.regular and not self.density.blocks else 1.0

    def run(self, stage: str, power: float, settings: Settings, later: int = 0, walking: Walking = walk) -> Walks:
        """In scores. `later` draws follow a pilot. Progress counts them, so that its pace tells the whole time left."""
        self.stage, own, began = stage, settings.tune + settings.draws, time.perf_counter()

        def progress(share: float) -> None:
            self.progress(stage, min(share * own / (own + later), 0.999))

        target, settings = (
            self.reshaping.target(self.density.target, power, power),
            dataclasses.replace(settings, step_size=self.step),
        )
        progress(0)  # so that the time before this run is not taken for its pace
        walks = walking(target, self.reshaping.from_scores(self.starts), settings, self.rng, progress)
        walks = dataclasses.replace(walks, points=self.reshaping.to_scores(walks.flat).reshape(walks.points.shape))
        self.gradients, self.seconds = self.gradients + walks.gradients, self.seconds + time.perf_counter() - began
        self.step, self.starts = walks.step_size, walks.points[:, -1]
        if later:
            self.last_pilot = walks
            if walks.cut:
                raise deadline.OutOfTimeError
        if power < 1:  # the next run starts from each walker's highest recent point, which this one rarely ends on
            self.starts = walks.points[:, -10:][np.arange(WALKERS), walks.statistics["lp"][:, -10:].argmax(axis=1)]
        return walks

    def begin(self, hasty: bool) -> None:
        self.progress(self.stage, 0)
        self.density, modes = locate(self.density, self.rng, hasty)
        # The two walkers of a chain start round the same peak.
        peaks = [modes[walker * CHAINS // WALKERS % len(modes)] for walker in range(WALKERS)]
        self.starts = np.vstack([near(self.density, peak, 1, self.rng) for peak in peaks])
        self.root, self.reshaping = modes[0].root, Reshaping(modes[0].point, modes[0].root)
        self.hurried_search = modes[0].hurried

    def prepare(self, hasty: bool) -> None:
        """If time is short, sampling begins in whatever coordinates have been learned."""
        try:
            with deadline.within(_SHARE * deadline.seconds_left()):
                if not self.density.regular:
                    self.settle()
                (self.pilot_hierarchy if self.density.blocks else self.pilot)(hasty)
        except deadline.OutOfTimeError:
            self.hurried_pilots = True

    def settle(self) -> None:
        """Let the walkers go from the peak to the mass, so that nothing is learned from the way there."""
        before = -math.inf
        for _ in range(_SETTLINGS):
            scores = self.run("Leaving the peak", 1.0, Settings(100, 100, maxdepth=8), sum(_DRAWS) + self.draws).flat
            heights, gradients = log_posterior(self.density, scores)
            self.reshaping = learn(self.density, scores, gradients, 0, most_layers=0)
            self.root = self.reshaping.basis
            if abs(heights.mean() - before) < heights.std():
                break
            before = heights.mean()

    def relearn(self, iterations: int, most_draws: int = 2000, most_layers: int = 6) -> float:
        """Fit the reshaping to all that the pilots saw, and return the roughness that is left."""
        scores = np.vstack(self.explored)
        gradients = self.power * log_posterior(self.density, scores)[1]
        self.reshaping = learn(self.density, scores, gradients, iterations, most_layers, most_draws)
        finite = np.isfinite(gradients).all(axis=1)
        return roughness(*self.reshaping.straighten(scores[finite], gradients[finite]))

    def pilot(self, hasty: bool) -> None:
        rough, planned = math.inf, _DRAWS[:2] if hasty else _DRAWS
        for number, draws in enumerate(planned):
            depth, later = 8 if number and rough > 8 else 7, sum(planned[number + 1 :])
            self.explore(number, draws, depth, later)
            rough = self.relearn(150 + 100 * number)
            # The rougher the posterior still is, the more another round can save.
            if rough < (_SMOOTH, 1.6, 0)[number]:
                break
        if rough > _ROUGH and not hasty:
            self.progress("Learning its shape, beyond the chains", 0)
            seen = np.vstack(self.explored)
            self.explored = [seen[::2], scatter(self.density, seen, self.root, self.power, _SCATTERED, self.rng)]
            self.relearn(500, _SCATTERED)

    def pilot_hierarchy(self, hasty: bool) -> None:
        """Its peak lies far from its mass, and walkers get there only as they learn the way. So orbits are short at
        first, early draws are forgotten, and the rounds go on until the walkers agree.
        """
        for depth in (4, 5):
            settings = Settings(max(60, self.density.size // 2), 10, maxdepth=depth)
            scores = self.run("Leaving the peak", 1.0, settings, sum(_DRAWS) + self.draws).flat
            self.reshaping = learn(self.density, scores, log_posterior(self.density, scores)[1], 0, most_layers=0)
        for number in range(_HIERARCHY_ROUNDS):
            points = self.explore(number, _DRAWS[min(number, 1)], 6, _DRAWS[1]).points
            agreed = (points.var(axis=(0, 1)) / points.var(axis=1).mean(axis=0)).max() < (1.5 if hasty else _AGREED)
            del self.explored[:-3]
            last = (agreed and number > 0) or number == _HIERARCHY_ROUNDS - 1
            self.relearn(250, most_layers=4 if last else 1)
            if last:
                break

    def explore(self, number: int, draws: int, depth: int, later: int) -> Walks:
        # A covariance needs more draws than it has dimensions.
        settings = Settings(max(draws, self.density.size // 2), 15, maxdepth=depth)
        walks = self.run(f"Learning its shape, round {number + 1}", self.power, settings, later + self.draws)
        self.explored.append(scores := walks.flat)
        heights = self.density.target(scores)[0] - 0.5 * (scores**2).sum(axis=1)
        self.density = self.density.suited(scores[heights >= np.quantile(heights, 0.1)])
        return walks
