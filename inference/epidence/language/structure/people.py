"""Which compartments hold people, as against vectors, animals, an environment or a tally of reports."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epidence.language.expression import POPULATION, Node, symbols, total
from epidence.language.structure.infection import Infection
from epidence.language.structure.network import reach

type Group = frozenset[str]


@dataclass(frozen=True)
class Clues:
    """What the rest of the file says: the `people` listed, the compartments whose cases are `reported`, the
    default `population`, and the `templates` that the compartments are copies of.
    """

    people: tuple[str, ...]
    reported: frozenset[str]
    population: float | None
    templates: Mapping[str, str]


class Census:
    """Flows never cross a group. `hosts` can be infected; `products` are made by infection, as bacteria are."""

    def __init__(self, infection: Infection, initial: Mapping[str, Node], clues: Clues) -> None:
        self.infection, self.network, self.initial = infection, infection.network, initial
        self.clues, groups = clues, self.network.components
        self.hosts = [group for group in groups if group & infection.susceptible]
        self.products = [group for group in groups if group not in self.hosts and self._is_made(group)]
        self._home = {name: group for group in groups for name in group}

    def _is_made(self, group: Group) -> bool:
        gains = [flow.name for flow in self.infection.flows if flow.target in group and not flow.source]
        return bool(group & self.infection.infected or (gains and set(gains) <= self.infection.induced))

    def infectors(self, host: Group) -> set[Group]:
        """The hosts that infect this one, directly or through what they shed."""
        infection, found, stack = self.infection, set[Group](), [host]
        for group in stack:
            for flow in infection.flows:
                if flow.target in group & infection.infected and (group != host or flow in infection.catching):
                    inborn = not self.network.origins[flow.name]
                    others = {self._home[name] for name in infection.drivers[flow.name]} - (
                        {group} if inborn else set()
                    )
                    found |= others & set(self.hosts)
                    stack += [other for other in others if other in self.products and other not in stack]
        return found

    def people(self) -> frozenset[str] | None:
        """None where the flows cannot tell, or where they say other than the series of cases does."""
        if self.clues.people:
            return frozenset(name for listed in self.clues.people for name in self._home[listed])
        chosen = self._human_hosts()
        if chosen is None or any(host & self.clues.reported for host in self.hosts if host not in chosen):
            return None
        return self._with_bystanders(chosen)

    def _human_hosts(self) -> list[Group] | None:
        hosts = self.hosts or [group for group in self.products if self._spreads(group)]
        if self._kinds(hosts) < 2:
            return hosts or None
        if not self.hosts:
            return None
        infectors = {host: self.infectors(host) for host in hosts}
        vectors = [host for host in hosts if host not in infectors[host] and not self._recovers(host)]
        others = [host for host in hosts if host not in vectors]
        reported = [host for host in hosts if host & self.clues.reported]
        counted = [host for host in hosts if POPULATION.name in symbols(self.initial[name] for name in host)]
        mixed = all(
            host in infectors[host] and all(host in infectors[one] for one in infectors[host]) for host in hosts
        )
        error, chosen = min(
            ((self._off_population(own), own) for own in (counted, others, reported, hosts)), key=lambda x: x[0]
        )
        if error < 1e-3:
            return chosen if chosen == hosts or not mixed else None
        if vectors:
            # Several hosts that share a vector may be age groups, or people and birds.
            return others if self._kinds(others) == 1 else None
        return hosts if mixed else None

    def _kinds(self, groups: list[Group]) -> int:
        """The levels of a stratified host are one kind."""
        return len({frozenset(self.clues.templates[name] for name in group) for group in groups})

    def _spreads(self, group: Group) -> bool:
        return any(group & set(self.infection.drivers[flow.name]) for flow in self.infection.catching)

    def _recovers(self, host: Group) -> bool:
        infected = self.infection.infected
        return any(s in host & infected and target and target not in infected for s, target in self.network.edges())

    def _off_population(self, hosts: list[Group]) -> float:
        """How far, relatively, these hosts' day-0 sizes are from adding up to the population.

        A vast one stands in where [initial] uses it, so that fixed numbers of animals cannot make it up.
        """
        size = total(self.initial[name] for name in self._with_bystanders(hosts))
        population = 1e12 if POPULATION.name in symbols(self.initial.values()) else self.clues.population
        sizes = self.network.probe([size], self.network.stated | {POPULATION.name: 1e12})
        return float(np.abs(sizes / population - 1).max()) if population else np.inf

    def _with_bystanders(self, hosts: list[Group]) -> frozenset[str]:
        """With the groups that infection never touches, such as the vaccinated, and those counted in with hosts."""
        people, others = set().union(*hosts), set().union(*self.hosts) - set().union(*hosts)
        for group in self.network.components:
            if group in self.hosts or group & self.infection.infected:
                continue
            sums = [names for names in self.network.headcounts if names & group]
            if sums:
                belongs = any(names & people and not names & others for names in sums)
            else:
                belongs = group not in self.products and not others
            people |= group if belongs else set()
        return frozenset(people)

    def sides(self) -> Group | None:
        """One of two groups that infect only each other. A whole cycle then gives the same number from either."""
        spreading = self.hosts or [group for group in self.products if self._spreads(group)]
        if len(spreading) != 2 or any(host in self.infectors(host) for host in self.hosts):
            return None
        return spreading[0]

    def mates(self, name: str) -> set[str]:
        """The compartments that this one is joined to or, if none is susceptible, counted with."""
        own = self._home[name]
        if own in self.hosts:
            return set(own)
        sums = [names for names in self.network.headcounts if name in names and names & self.infection.susceptible]
        return reach(sorted(sums, key=len)[0], self.network.edges()) if sums else set(self.network.compartments)
