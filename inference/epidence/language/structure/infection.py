"""Which states are infected, which flows are new infections, and who has never been infected."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence

from epidence.language.calculus import driving, per_infected
from epidence.language.expression import ZERO, symbol
from epidence.language.model import Flow
from epidence.language.priors import Array
from epidence.language.structure.network import Network, emptied, in_proportion, reach


class Infection:
    """`marked` holds the flows whose `new_infection` the file states."""

    def __init__(self, network: Network, listed: Sequence[str], marked: Mapping[str, bool]) -> None:
        self.network, self.listed, self.marked = network, set(listed), marked
        self.infected = set(listed)
        while True:
            self._classify()
            if not (more := self._unlisted()):
                break
            self.infected |= more

    def _classify(self) -> None:
        network, self._risks = self.network, dict[str, Array]()
        #: The infected states that each flow grows with, its own source aside.
        self.drivers = {flow.name: list(driving(flow.flux, self.infected, flow.source)) for flow in network.flows}
        self.flows = tuple(dataclasses.replace(flow, infection=self._is_new(flow)) for flow in network.flows)
        without = emptied([flow.flux for flow in self.flows], self.infected)
        self._without = {flow.name: flux for flow, flux in zip(self.flows, without, strict=True)}
        #: The flows that stop when nobody is infected.
        self.induced = {name for name, flux in self._without.items() if flux is ZERO}
        #: The flows that go on among the uninfected.
        self.free = [f for f in self.flows if f.name not in self.induced and f.target not in self.infected]
        self.catching = [f for f in self.flows if f.target in self.infected and self._contacts(f)]
        self.exposed = {s for s, _ in network.edges(self.catching) if s} - self.infected
        self.susceptible = {name for name in self.exposed if not self._has_recovered(name)}

    def _contacts(self, flow: Flow) -> list[str]:
        return [name for name in self.drivers[flow.name] if name != self.network.origins[flow.name]]

    def _is_new(self, flow: Flow) -> bool:
        from_outside = flow.target in self.infected and self.network.origins[flow.name] not in self.listed
        return self.marked.get(flow.name, from_outside and bool(self._contacts(flow)))

    def risk(self, name: str) -> Array:
        """A probe of the rate at which a compartment's people are infected, at the file's values."""
        if not self._risks:
            fluxes = dict.fromkeys(self.network.compartments, ZERO)
            for flow in self.catching:
                if origin := self.network.origins[flow.name]:
                    fluxes[origin] += flow.flux
            probes = self.network.probe([flux / symbol(own) for own, flux in fluxes.items()], self.network.stated)
            self._risks = dict(zip(fluxes, probes, strict=True))
        return self._risks[name]

    def after(self, barred: Collection[str] = ()) -> set[str]:
        """The compartments that infection can fill."""
        induced = {flow.target for flow in self.flows if flow.target and flow.name in self.induced}
        return reach(self.infected | (induced - set(barred)), self.network.edges(), barred)

    def _has_recovered(self, name: str) -> bool:
        """Is this source of infections one that people enter by an earlier infection?

        Where immunity wanes, the susceptible follow infection too. The recovered are then those who drain into a
        compartment at greater risk, whereas the vaccinated come from one.
        """
        network, after = self.network, self.after()
        if name not in after:
            return False
        free, backwards = network.edges(self.free), [(target, source) for source, target in network.edges()]
        earlier = (reach([name], backwards) & self.exposed) - {name}
        feeding, drained = reach([name], [(target, source) for source, target in free]), reach([name], free)
        direct = any(source in self.infected for source, target in network.edges() if target == name)
        returns = name in reach({t for s, t in network.edges(self.catching) if s == name and t}, network.edges())
        own = self.risk(name)
        for other in earlier:
            theirs = self.risk(other)
            safer = own.sum() <= theirs.sum()
            if other in after:
                recovered = safer and other in drained and other not in feeding
            elif other in feeding:
                recovered = safer and direct and in_proportion(own, theirs)
            else:
                recovered = safer or not returns
            if recovered:
                return True
        return False

    def _unlisted(self) -> set[str]:
        """Compartments that infection fills, and that pass it on or lead to it without a new infection."""
        network = self.network
        moving = [flow for flow in self.flows if not self._contacts(flow)]
        provoked = {s for s, _ in network.edges(flow for flow in self.flows if self._contacts(flow)) if s}
        barred = self.susceptible or provoked - self.infected
        stirred = {str(f.target) for f in self.flows if f.target and network.origins[f.name] and self._contacts(f)}
        candidates = (self.after(barred) | reach(stirred - barred, network.edges(), barred)) - self.infected - barred
        backwards = [(target, source) for source, target in network.edges(moving)]
        leading, infectious = reach(self.infected, backwards, barred), set[str]()
        for flow in self.flows:
            origin = network.origins[flow.name]
            if origin not in self.infected and flow.target in (leading if origin else self.infected):
                infectious |= self._infectious(flow, candidates - {origin}, barred)
        # The infectious come first: until they are known, a new infection looks like any other move.
        return infectious or reach(self.infected, backwards, set(network.compartments) - candidates) - self.infected

    def _infectious(self, flow: Flow, candidates: set[str], susceptible: set[str]) -> set[str]:
        """The candidates that raise a flow when nobody else is infected, other than as part of a headcount."""
        network = self.network
        if (flux := self._without[flow.name]) is ZERO:
            return set()
        named = [name for name in network.named_in(flow.rate) if name not in self.infected]
        if not candidates & set(named):
            return set()
        shares = {name: per_infected(flux, [symbol(name)])[0] for name in named if name in candidates}
        counted = [names for names in network.headcounts if names & susceptible]
        plain = {share for name in named if name in susceptible for share in per_infected(flux, [symbol(name)])}
        return {
            name
            for name, share in shares.items()
            if share is not ZERO
            and not (share in plain and any(name in names for names in counted))
            and network.probe([share]).max() > 0
        }
