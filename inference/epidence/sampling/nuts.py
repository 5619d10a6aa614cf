"""NUTS with no tuning left to the user: after the pilots, sample, judge the draws, and retry if need be."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from epidence.compiling import deadline
from epidence.compiling.meter import metered
from epidence.compiling.target import Array
from epidence.sampling import diagnostics, time_limit
from epidence.sampling.chains import CHAINS, WALKERS, Settings, Walking, Walks, as_chains, walk
from epidence.sampling.density import Density
from epidence.sampling.diagnostics import Concern
from epidence.sampling.options import Sampling
from epidence.sampling.pilots import Expedition
from epidence.sampling.sample import Progress, Sample
from epidence.sampling.transport.reshaping import Reshaping

RETRIES, _QUICK_RETRIES = 3, 2
_USUAL_DRAWS, _FEWEST_MORE = 1000, 200
_SPENT = (
    "The sampler stopped after {:.1f} million gradients, as another round would pass its limit of work. The limit"
    f" grows with --draws above {_USUAL_DRAWS:,}. It is quicker to fix a parameter that the data say little about, or"
    " to fit a smaller model or a shorter span."
)


@dataclass(frozen=True)
class _Round[D: Density]:
    """Draws with their diagnosis. `own` are the density's concerns, and `ess` is the least effective sample size."""

    walks: Walks
    scores: Array
    density: D
    reshaping: Reshaping
    checked: dict[str, Any]
    own: list[Concern]
    mixing: list[Concern]
    ess: float

    @classmethod
    def of(cls, walks: Walks, party: Expedition[D]) -> "_Round[D]":
        """However late it is: draws are never saved without a verdict."""
        scores = as_chains(walks.points, party.draws)
        with deadline.within(math.inf):
            table = diagnostics.convergence(party.density.watched(scores))
            checked, own = party.density.check(walks.flat)
        mixing = diagnostics.mixing_concerns(table, as_chains(walks.statistics["diverging"], party.draws))
        ess = table[["ess_bulk", "ess_tail"]].min(axis=None)
        return cls(walks, scores, party.density, party.reshaping, checked, own, mixing, ess)

    @property
    def draws(self) -> int:
        return self.scores.shape[1]

    @property
    def merit(self) -> tuple[int, float]:
        return ("fail", "warn", "pass").index(diagnostics.verdict_of(self.own + self.mixing)), self.ess


@dataclass
class _Log:
    attempts: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    concerns: list[Concern] = dataclasses.field(default_factory=list)
    stopped: bool = False


def sample_nuts[D: Density](density: D, sampling: Sampling, progress: Progress) -> tuple[Sample[D], Reshaping]:
    """Under a `deadline`, the best draws that there are by then."""
    party, log, kept = Expedition(density, np.random.default_rng(sampling.seed), progress, sampling.draws), _Log(), None
    with metered() as meter:
        try:
            party.begin(hasty=sampling.enough is not None)
            party.prepare(hasty=sampling.enough is not None)
            for latest in _rounds(party, sampling, log):
                kept = max(kept, latest, key=lambda one: one.merit) if kept and latest.walks.cut else latest
        except deadline.OutOfTimeError:
            log.stopped = True
        if kept is None and party.last_pilot:
            kept = _Round.of(dataclasses.replace(party.last_pilot, warming=True), party)
    if kept is None:
        raise time_limit.nothing_to_save(f'at the stage "{party.stage}"')
    statistics = {name: as_chains(array, party.draws) for name, array in kept.walks.statistics.items()}
    concerns = kept.own + kept.mixing + log.concerns
    record = {
        "sampler": "nuts",
        "walkers": "nutpie" if sampling.sampler == "nutpie" else "epidence",
        "attempts": log.attempts,
        **kept.checked,
        "gradients": party.gradients,
        **meter.record,
        "seconds": {"chains": party.seconds},
        "reshaping_layers": len(kept.reshaping.layers),
        "divergences": int(statistics["diverging"].sum()),
    }
    concerns = _of_time(party, log, kept, diagnostics.verdict_of(concerns)) + concerns
    return Sample(kept.density, kept.scores, statistics, concerns, record), kept.reshaping


def _walking(sampling: Sampling) -> Walking:
    if sampling.sampler != "nutpie":
        return walk
    from epidence.sampling import reference  # imports PyMC, which takes seconds

    return reference.walk


def _rounds[D: Density](party: Expedition[D], sampling: Sampling, log: _Log) -> Iterator[_Round[D]]:
    """Each round mends what was wrong with the last, until nothing is, or the work or the time is spent."""
    draws, enough, walking = sampling.draws, sampling.enough, _walking(sampling)
    # In rough coordinates, whole trajectories could use up the time in the warm-up.
    settings = Settings(draws, maxdepth=8) if party.hurried_pilots else Settings(draws)
    earlier, retries = None, RETRIES if enough is None else _QUICK_RETRIES
    for attempt in range(retries + 1):
        walks = party.run(f"Sampling on, round {attempt + 1}" if attempt else "Sampling", 1.0, settings, 0, walking)
        if attempt and walks.warming:
            raise deadline.OutOfTimeError
        walks = earlier.followed_by(walks) if earlier else walks
        yield (latest := _Round.of(walks, party))
        density, mixing, ess = party.density, latest.mixing, latest.ess
        kinds = [concern.kind for concern in latest.own + mixing]
        used = dataclasses.replace(settings, step_size=walks.step_size)
        log.attempts.append(dataclasses.asdict(used) | density.settings | {"concerns": kinds})
        if walks.cut:
            raise deadline.OutOfTimeError
        if attempt == retries:
            break
        if diagnostics.verdict_of(latest.own) == "fail":
            party.density, earlier = density.suited(walks.flat, 2), None
            if party.density.effort <= density.effort:
                break
        elif not mixing if enough is None else ess >= enough and diagnostics.verdict_of(mixing) != "fail":
            break
        else:
            pressing = [concern for concern in mixing if enough is None or concern.severity == "fail"]
            shortfall = min(enough / max(ess, 1), 2) if enough else 2 * diagnostics.ESS_PASS / max(ess, 1)
            settings, earlier = _retry(party, settings, latest, pressing, shortfall)
        left = party.density.most_gradients * max(draws / _USUAL_DRAWS, 1) - party.gradients
        affordable = _affordable_draws(left, settings, walks)
        # To start again with fewer draws would give up better ones than it gains.
        if affordable < min(settings.draws, _FEWEST_MORE if earlier else latest.draws):
            log.concerns.append(Concern("work", "warn", _SPENT.format(party.gradients / 1e6)))
            break
        settings = dataclasses.replace(settings, draws=min(settings.draws, affordable))


def _of_time(party: Expedition, log: _Log, kept: _Round, verdict: diagnostics.Verdict) -> list[Concern]:
    """How time bore on the draws. Fewer draws or rougher coordinates show in the diagnostics; a missed peak cannot."""
    if kept.walks.warming:
        return [time_limit.stopped("stopped the chains in their warm-up, so these are not posterior draws", "fail")]
    effects = {
        "cut short the search, so a higher peak may have been missed": party.hurried_search,
        "cut short the learning of the posterior's shape": party.hurried_pilots,
        f"stopped the sampler with {kept.draws:,} draws a chain": log.stopped,
    }
    said = ", and ".join(effect for effect, happened in effects.items() if happened)
    severity = "warn" if verdict == "pass" and party.hurried_search else verdict
    return [time_limit.stopped(said, severity)] if said else []


def _affordable_draws(gradients: float, settings: Settings, walks: Walks) -> int:
    """The draws a chain that so many gradients should buy. A trajectory keeps its length as the step shrinks."""
    shrinking = max(walks.step_size / settings.max_step_size, 1)
    each = walks.statistics["n_steps"].mean() * shrinking
    return int((gradients / each - WALKERS * settings.tune) / CHAINS)


def _retry(
    party: Expedition, settings: Settings, latest: _Round, concerns: list[Concern], shortfall: float
) -> tuple[Settings, Walks | None]:
    """New settings, and the draws to keep. Draws are kept only where their number was the one fault."""
    kinds, have, walks = {concern.kind: concern.severity for concern in concerns}, latest.draws, latest.walks
    wanted = int(have * np.clip(shortfall, 2 if "r_hat" in kinds else 1.5, 4))
    if "divergences" in kinds or kinds.get("r_hat") == "fail":
        if "fail" in kinds.values():
            party.explored.append(walks.flat[::2])
            party.relearn(400)
        draws = wanted if kinds.keys() & {"ess", "r_hat"} else have
        step = walks.step_size * 0.5 if "divergences" in kinds else settings.max_step_size
        return dataclasses.replace(settings, draws=draws, max_step_size=step, tune=settings.tune + 50), None
    if slow := "ess" in kinds and party.density.blocks:  # its chains have gone further than the pilots did
        party.explored = [walks.flat]
        party.relearn(400, 4000)
    return dataclasses.replace(settings, draws=wanted - have, tune=Settings.tune if slow else 0), walks
