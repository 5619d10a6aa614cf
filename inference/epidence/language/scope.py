"""The names of a model, and what each expression may use."""

import graphlib
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

from epidence.errors import InputError, listing, suggestion
from epidence.language.arrays import Array, Arrays, scalar
from epidence.language.compartments import Compartments
from epidence.language.covariates import COVARIATE_PREFIX, FIRST_VALUE_PREFIX
from epidence.language.entries import Entry, check_name
from epidence.language.expression import (
    SWITCH_TIME,
    TIME,
    ZERO,
    Node,
    is_finite,
    ordered,
    substitute,
    symbol,
    symbols,
    total,
)
from epidence.language.model import Levels, Parameter
from epidence.language.parser import BASELINE_PREFIX, DATE_PREFIX, INDEX_PREFIX
from epidence.language.strata import copy_name
from epidence.language.tables import read_table

STANDARD_SERIES = ("confirmed", "active", "recovered", "deaths")
COMPARTMENT, PARAMETER, DEFINITION = "a compartment", "a parameter", "a definition"
TABLE, COVARIATE = "a table", "a covariate"


class Scope:
    def __init__(
        self, root: Entry, compartments: Compartments, parameters: Mapping[str, Parameter], changing: dict[str, Node]
    ) -> None:
        """`changing` gives the parameters that have change points, as functions of time."""
        self.compartments, self.strata, self.changing = compartments, compartments.strata, changing
        self.parameters, self.arrays, self._root = parameters, Arrays(compartments.strata), root
        self.kinds = {"t": "time", "population": "the size of the population"}
        self.series = [*STANDARD_SERIES, *(entry.name for entry in root["observe"].children())]
        self._given: dict[str, Array] = {}
        for name in compartments.written:
            self._declare(root["compartments"], name, COMPARTMENT)
            self._given[name] = self._everyone_in(name)
        for name, cell in {parameter.template: parameter.levels for parameter in parameters.values()}.items():
            self._declare(root["parameters"][name], name, PARAMETER)
            self._given[name] = self._symbols(name, [dimension for dimension, _ in cell])
        for entry in root["tables"].children():
            self._declare(entry, entry.name, TABLE)
            self._given[entry.name] = read_table(entry, self.arrays)
        for entry in root["covariates"].children():
            self._declare(entry, entry.name, COVARIATE)
            self._given[entry.name] = self._symbols(COVARIATE_PREFIX + entry.name, self.strata.by(entry["by"]))
        for section, kind in (("controls", "a control"), ("define", DEFINITION)):
            for entry in root[section].children():
                self._declare(entry, entry.name, kind)
        self.idle = {entry.name: ZERO for entry in root["controls"].children()}
        self.written = {entry.name: self.parse(entry) for entry in root["define"].children()}
        self._order = self._sorted()
        self.named = self.written_out({})

    def _declare(self, entry: Entry, name: str, kind: str) -> None:
        check_name(entry, name)
        if name in self.kinds:
            raise entry.error(f'takes the name "{name}", which is already {self.kinds[name]}', "Rename it.")
        self.kinds[name] = kind

    def _everyone_in(self, name: str) -> Array:
        return self.arrays.of(self.strata.of(name), lambda at: total(map(symbol, self.compartments.stages(name, at))))

    def _symbols(self, template: str, dimensions: Sequence[str]) -> Array:
        return self.arrays.of(dimensions, lambda cell: symbol(copy_name(template, cell)))

    def parse(self, entry: Entry) -> Node:
        """The expression as written, every name in it known."""
        node = entry.expression()
        for name in symbols([node]):
            if name.startswith(BASELINE_PREFIX) and (series := name.rpartition(":")[2]) not in self.series:
                hint = suggestion(series, self.series)
                raise entry.error(f'asks for the baseline of "{series}", which is not a series', hint)
            marks = (DATE_PREFIX, BASELINE_PREFIX, INDEX_PREFIX, SWITCH_TIME.name)
            if name not in self.kinds and not name.startswith(marks):
                hint = suggestion(name, self.kinds)
                if any(name in levels for levels in self.strata.levels.values()):
                    hint = f"To pick a level, write it in brackets after a name, as in I[{name}]."
                raise entry.error(f'uses "{name}", which is not defined', hint)
        return node

    def _sorted(self) -> list[str]:
        """The definitions, each after those that it uses."""
        graph = {name: [n for n in symbols([node]) if n in self.written] for name, node in self.written.items()}
        try:
            return list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            loop = error.args[1]
            raise self._root["define"][loop[0]].error(
                f"depends on itself: {' → '.join(reversed(loop))}", "Break the loop."
            ) from None

    def written_out(self, changes: Mapping[str, Array]) -> dict[str, Array]:
        """What every name stands for in terms of compartments, parameters and time, with some names redefined."""
        named = self._given | dict(changes)
        for name in self._order:
            if name not in changes:
                with self._root["define"][name].reading():
                    named[name] = self.evaluate(self.written[name], named)
        return named

    def inlined(self, node: Node) -> Node:
        """An expression as written, with its definitions in their places."""
        return substitute([node], self._inlined)[0]

    @cached_property
    def _inlined(self) -> dict[str, Node]:
        done: dict[str, Node] = {}
        for name in self._order:
            done[name] = substitute([self.written[name]], done)[0]
        return done

    def evaluate(self, node: Node, named: Mapping[str, Array]) -> Array:
        def leaf(node: Node) -> Array:
            if node.name.startswith(BASELINE_PREFIX):
                series = self._root["observe"][node.name.rpartition(":")[2]]
                return self._symbols(node.name, self.strata.by(series["by"]))
            return named.get(node.name) or scalar(node)

        return self.arrays.evaluate(node, leaf)

    def array(self, entry: Entry, named: Mapping[str, Array] | None = None) -> Array:
        """The expression for every level, with the parameters as they are before any change."""
        node = self.parse(entry)
        with entry.reading():
            return self.checked(self.evaluate(node, named or self.named))

    def checked(self, array: Array) -> Array:
        if self._root["tables"] and not is_finite(*array.nodes):
            raise InputError("with the figures in [tables], it divides by zero or holds a number that is not finite")
        return array

    def running(self, array: Array, controlled: bool = False) -> Array:
        """With its change points. Controls are 0 unless it is `controlled`."""
        return array.holding(substitute(array.nodes, self.changing | ({} if controlled else self.idle)))

    def constant(self, entry: Entry) -> Array:
        """An expression that holds for the whole run. It takes parameters and covariates as they are on day 0."""
        array = self.array(entry)
        nodes, first = substitute(array.nodes, self.idle), {}
        for name in symbols(nodes):
            if (part := self.compartments.parts.get(name)) or name in (TIME.name, SWITCH_TIME.name):
                what = f'the compartment "{part.template}"' if part else "time"
                raise entry.error(f"depends on {what}", "Use only parameters, population and baseline(...) here.")
            if name.startswith(COVARIATE_PREFIX):
                first[name] = symbol(FIRST_VALUE_PREFIX + name.removeprefix(COVARIATE_PREFIX))
        return array.holding(substitute(nodes, first))

    def check_over(self, entry: Entry, array: Array, axes: Collection[str], where: str) -> None:
        """`where` ends the sentence "it differs by age, but ..."."""
        if extra := [axis for axis in array.axes if axis not in axes]:
            if set(extra) - set(self.strata.levels):
                raise entry.error("holds a whole matrix", "Multiply it with @, as in contacts @ (I / size).")
            hint = "Add the levels up with sum(...), or pick one, as in I[child]."
            raise entry.error(f"differs by {listing(extra)}, but {where}", hint)

    def each(self, entry: Entry, array: Array, dimensions: Collection[str], where: str) -> dict[Levels, Node]:
        """An entry's array for each cell of some dimensions."""
        self.check_over(entry, array, dimensions, where)
        return {cell: self.arrays.at(array, dict(cell)) for cell in self.strata.cells(dimensions)}

    def single(self, entry: Entry, array: Array) -> Node:
        return self.each(entry, array, (), "one value is needed here")[()]

    def check_switches(self, entries: list[Entry]) -> None:
        """A step has no derivative by its day, so that day must be fixed."""
        moving = {TIME.name, *self.compartments.parts, *self.idle, *self.changing}
        moving |= {name for name, parameter in self.parameters.items() if parameter.prior or parameter.walk}
        for entry in entries:
            days = [node.args[1] for node in ordered([self.parse(entry)]) if node.op == "ge"]
            for name in symbols(node for day in days for node in self.evaluate(day, self.named).nodes):
                if name in moving or name.startswith(COVARIATE_PREFIX):
                    name = name.removeprefix(COVARIATE_PREFIX)
                    hint = f"Fix the day, or let the change take time: ramp({name}, {name} + 3)."
                    raise entry.error(f'has a step whose day depends on "{name}"', hint)
