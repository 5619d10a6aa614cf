"""A model on day 0: how fast the infections behind a signal grow, and stages in balance with that."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

from epidence.language.calculus import driving
from epidence.language.covariates import COVARIATE_PREFIX, FIRST_VALUE_PREFIX
from epidence.language.expression import ONE, SWITCH_TIME, TIME, ZERO, Node, apply, number, substitute, symbol, total
from epidence.language.model import Model
from epidence.language.next_generation import next_generation
from epidence.language.structure.analysis import fillable
from epidence.language.structure.network import emptied, reach
from epidence.solver.growth import Growth, balance


class DayZero:
    """`growths` gathers the symbols that stand for an eigenvalue."""

    def __init__(self, model: Model) -> None:
        self.model, structure = model, model.structure
        self.growths: dict[str, Growth] = {}
        self._passing = {*structure.infected, *(str(f.source) for f in model.flows if f.source in structure.homes)}
        self._rates: dict[tuple[str, ...], Node] = {}
        covariates = {COVARIATE_PREFIX + name: symbol(FIRST_VALUE_PREFIX + name) for name in model.covariates}
        self._setting = {TIME.name: ZERO, SWITCH_TIME.name: ZERO, **covariates}

    def value(self, node: Node) -> Node:
        return substitute([node], self._balanced)[0]

    @cached_property
    def _stated(self) -> dict[str, Node]:
        return {**self.model.initial, **self._setting}

    @cached_property
    def _balanced(self) -> dict[str, Node]:
        return self.state | self._setting

    @cached_property
    def state(self) -> dict[str, Node]:
        """In a growing epidemic, each stage of a stay holds fewer people than the one before."""
        state = dict(self.model.initial)
        for stay in self.model.stays.values():
            if (everyone := total(state[name] for name in stay.stages)) is ZERO:
                continue
            pace = apply("max", substitute([stay.pace], self._stated)[0], number(1e-9))
            ratio, shares = ONE / balance(self.behind(symbol(stay.stages[0]))[1], ONE / pace), [ONE]
            for _ in stay.stages[1:]:
                shares.append(shares[-1] * ratio)
            first = everyone / total(shares)
            state |= {name: first * share for name, share in zip(stay.stages, shares, strict=True)}
        return state

    @cached_property
    def _feeding(self) -> list[tuple[str | None, str]]:
        flows = (flow for flow in self.model.flows if flow.target in self._passing)
        return [(flow.target, name) for flow in flows for name in driving(flow.flux, self._passing)]

    @cached_property
    def _filled(self) -> set[str]:
        seeded = {name for name, node in self.model.initial.items() if node is not ZERO}
        return fillable(self.model.flows, seeded, set(self.model.structure.infected))

    def behind(self, signal: Node) -> tuple[Node, Node]:
        """The part of a signal that owes nothing to current infections, and the growth rate of the infections behind
        the rest.
        """
        behind = reach(driving(signal, self._passing), self._feeding) & self._filled
        infected = tuple(name for name in self.model.structure.infected if name in behind)
        if infected not in self._rates:
            self._rates[infected] = self._growth(infected)
        return emptied([signal], self._passing)[0], self._rates[infected]

    def _growth(self, infected: Sequence[str]) -> Node:
        matrices = next_generation(self.model.flows, infected)
        places = list(dict.fromkeys([*matrices.new, *matrices.movement]))
        entries = [matrices.new.get(place, ZERO) - matrices.movement.get(place, ZERO) for place in places]
        growth = Growth(len(matrices.compartments), dict(zip(places, substitute(entries, self._stated), strict=True)))
        if (rate := growth.closed_form()) is not None:
            return rate
        name = next((name for name, other in self.growths.items() if other == growth), f"growth:{len(self.growths)}")
        self.growths[name] = growth
        return symbol(name)


@lru_cache(maxsize=16)
def starting_state(model: Model) -> tuple[dict[str, Node], dict[str, Growth]]:
    """Each compartment on day 0, and the eigenvalues that those expressions use."""
    start = DayZero(model)
    return start.state, start.growths
