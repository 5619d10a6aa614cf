"""Source code for classical Runge–Kutta on a system, and for the exact adjoint of those steps.

The state lives in scalars, what depends on parameters alone is computed once, and the four stages
are a loop, so that the source holds each equation once. Arguments are pointers:

    p       the constants                  v      [day, varying parameter]
    states  [day, state]                   out    [day, output]; a counter's row d covers (d - 1, d]
    tape    [step, stage, taped state]     d_*    derivatives of the target by the same
"""

import re
from collections.abc import Iterable, Mapping, Sequence

from epidence.language.calculus import pullback
from epidence.language.expression import SWITCH_TIME, TIME, ZERO, Node, dependants, halves, ordered, symbol, symbols
from epidence.solver.system import TODAY_PREFIX, System

SIGNATURES = {"forward": "ppiipppi", "adjoint": "ppiippppp", "pace": "ppii"}

_TEMPLATES = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "pow": "{} ** {}",
    "ge": "({} >= {}) * 1.0",
}


class _Writer:
    def __init__(self, system: System) -> None:
        self.system = system
        self.lines: list[str] = []
        self.depth = 0
        self.count = 0
        self.states = [symbol(name) for name in system.states]
        self.today = [symbol(TODAY_PREFIX + name) for name in system.varying]
        self.constants = [symbol(name) for name in system.constants]
        self.hoisted = system.hoisted
        self.names: dict[Node, str] = {TIME: "t", SWITCH_TIME: "middle"}
        for prefix, nodes in (("y", self.states), ("v", self.today), ("p", self.constants)):
            for index, node in enumerate(nodes):
                label = re.sub(r"[^A-Za-z0-9]", "_", node.name) if ":" not in node.name else ""
                self.names[node] = f"{prefix}{index}_{label}"
        self.origin = "begin" if system.breaks else "day"
        used = set(symbols(system.moving))
        self.taped = [index for index, name in enumerate(system.states) if name in used]

    def line(self, *lines: str) -> None:
        for text in lines:
            self.lines.append("    " * self.depth + text)
            self.depth += text.endswith(":")

    def compute(self, roots: Sequence[Node], keep: bool = False, seeds: Mapping[Node, str] | None = None) -> list[str]:
        """Write what the roots need, and return them as Python expressions. `keep` names them for later."""
        names = self.names | dict(seeds or {})
        nodes = [node for node in ordered(roots, names) if node not in names]
        uses = dict.fromkeys(nodes, 0)
        for used in (*roots, *(arg for node in nodes for arg in node.args)):
            uses[used] = uses.get(used, 0) + 1
        kept = set(roots) if keep else set()
        for node in nodes:
            text = self._text(node, [names[arg] for arg in node.args])
            if node.args and (uses[node] > 1 or len(text) > 80 or node in kept):
                self.count += 1
                self.line(f"w{self.count} = {text}")
                text = f"w{self.count}"
            elif node.op in _TEMPLATES:
                text = f"({text})"
            names[node] = text
        self.names |= {node: names[node] for node in kept}
        return [names[root] for root in roots]

    @staticmethod
    def _text(node: Node, args: list[str]) -> str:
        if node.op == "number":
            return f"({node.value!r})" if node.value < 0 else repr(node.value)
        if node.op == "dot":
            return f"({' + '.join(f'{a} * {b}' for a, b in zip(*halves(args), strict=True))})"
        return _TEMPLATES[node.op].format(*args) if node.op in _TEMPLATES else f"{node.op}({', '.join(args)})"

    def open(self, name: str, arguments: str) -> None:
        """An argument that ends in * is a pointer."""
        pointers = re.findall(r"(\w+)\*", arguments)
        self.line(f"def {name}({arguments.replace('*', '_')}):", *(f"{x} = view({x}_)" for x in pointers))
        self.line(*(f"{self.names[node]} = p[{index}]" for index, node in enumerate(self.constants)))
        self.solve_growths()
        self.compute(self.hoisted, keep=True)

    def solve_growths(self) -> None:
        for j, (name, growth) in enumerate(self.system.growths.items()):
            size = growth.size
            self.line(f"room{j} = zeros(({size} + 2) * {size} * WIDTH + WIDTH)", f"a{j} = view(room{j})")
            texts = self.compute(list(growth.entries.values()))
            self.line(*(f"a{j}[{i * size + k}] = {text}" for (i, k), text in zip(growth.entries, texts, strict=True)))
            self.line(f"solve_growth(room{j}, {size}, WIDTH)", f"growth{j} = a{j}[{(size + 2) * size}]")
            self.names[symbol(name)] = f"growth{j}"

    def begin_piece(self, backwards: bool = False) -> None:
        """Open a loop over the pieces into which breaks cut a day. Each piece takes a whole day's steps."""
        texts = self.compute(self.system.breaks)
        self.line(*(f"break{j} = {text}" for j, text in enumerate(texts)))
        moved, fixed = ("begin", "end") if backwards else ("end", "begin")
        self.line(f"{moved} = day + {1.0 * backwards}", "while begin > day:" if backwards else "while end < day + 1:")
        self.line(f"{fixed} = {moved}", f"{moved} = day + {1.0 - backwards}")
        self.line(*(f"{moved} = break{j} if begin < break{j} < end else {moved}" for j in range(len(texts))))
        self.line("h = (end - begin) / steps")

    def read_today(self) -> None:
        self.line(*(f"{self.names[node]} = v[day * {len(self.today)} + {j}]" for j, node in enumerate(self.today)))

    def begin_day(self) -> None:
        """The day's state and varying parameters, as the levels see them."""
        n = len(self.states)
        self.line("t = day * 1.0", "middle = t")
        self.read_today()
        self.line(*(f"{self.names[self.states[i]]} = states[day * {n} + {i}]" for i in self.taped))

    def steer(self) -> None:
        """After `begin_day`."""
        for name, node in self.system.steered.items():
            (text,) = self.compute([node])
            self.line(f"{self.names[symbol(TODAY_PREFIX + name)]} = {text}")

    def begin_stage(self) -> None:
        self.line(
            "weight = h / 3.0 if (stage == 1) | (stage == 2) else h / 6.0",
            "reach = 0.5 * h if stage < 2 else h",
            f"t = {self.origin} + (step + 0.5 * ((stage + 1) >> 1)) * h",
        )

    def source(self, result: str = "0.0") -> str:
        # A view does not keep its array alive, so the last line uses them all.
        rooms = "".join(f" + 0 * len(room{j})" for j in range(len(self.system.growths)))
        return "\n".join([*self.lines, f"    return {result}{rooms}", ""])


def tape_width(system: System) -> int:
    """The most that a stage of a day's step can add to the tape."""
    return len(_Writer(system).taped) * (len(system.breaks) + 1)


def forward_source(system: System) -> str:
    """Solve from day 0 to `days`. `record` is 1 to fill the tape."""
    w = _Writer(system)
    n, width, counters = len(w.states), len(system.outputs), range(len(system.counters))
    w.open("forward", "p*, v*, days, steps, states*, out*, tape*, record")
    w.line("h = 1.0 / steps")
    w.line(*(f"states[{i}] = {text}" for i, text in enumerate(w.compute(system.initial))))
    w.line(*(f"out[{k}] = 0.0" for k in counters))
    w.line("at = 0", "for day in range(days + 1):")
    w.begin_day()
    w.steer()
    for k, text in enumerate(w.compute(list(system.levels.values())), len(counters)):
        w.line(f"out[day * {width} + {k}] = {text}")
    w.line("if day == days:", "break")
    w.depth = 2
    w.line(*(f"sum{i} = states[day * {n} + {i}]" for i in range(n)), *(f"count{k} = 0.0" for k in counters))
    if system.breaks:
        w.begin_piece()
    w.line("for step in range(steps):", f"middle = {w.origin} + (step + 0.5) * h")
    w.line(*(f"x{i} = {w.names[w.states[i]]} = sum{i}" for i in w.taped))
    w.line("for stage in range(4):")
    w.begin_stage()
    w.line(*(f"tape[at + {j}] = {w.names[w.states[i]]}" for j, i in enumerate(w.taped)))
    w.line(f"at += record * {len(w.taped)}")
    texts = w.compute([*system.derivatives, *system.counters.values()])
    w.line(*(f"k{i} = {texts[i]}" for i in range(n)), *(f"count{k} += weight * {texts[n + k]}" for k in counters))
    w.line(*(f"sum{i} += weight * k{i}" for i in range(n)))
    w.line(*(f"{w.names[w.states[i]]} = x{i} + reach * k{i}" for i in w.taped))
    w.depth = 2
    w.line(*(f"states[(day + 1) * {n} + {i}] = sum{i}" for i in range(n)))
    w.line(*(f"out[(day + 1) * {width} + {k}] = count{k}" for k in counters))
    return w.source()


def adjoint_source(system: System) -> str:
    """From the derivatives of a target by `out`, those by the parameters in `p` and by `v`."""
    w = _Writer(system)
    width, counters = len(system.outputs), list(system.counters.values())
    parameters = w.constants[: len(system.parameters)]
    estimable = dependants(w.hoisted, {*parameters, *map(symbol, system.growths)})
    hoisted = [node for node in w.hoisted if node in estimable]
    sums = [*(f"d_h{j}" for j in range(len(hoisted))), *(f"d_v{j}" for j in range(len(w.today)))]
    states = [w.states[i] for i in w.taped]

    def pull(weighted: Iterable[tuple[Node, str]], inputs: Sequence[Node]) -> list[str]:
        pairs = [(node, symbol(f"seed:{name}")) for node, name in weighted]
        seeds = {seed: seed.name.removeprefix("seed:") for _, seed in pairs}
        return w.compute(pullback(pairs, inputs), seeds=seeds)

    def accumulate(names: Sequence[str], texts: Sequence[str]) -> None:
        w.line(*(f"{name} += {text}" for name, text in zip(names, texts, strict=True) if text != repr(ZERO.value)))

    w.open("adjoint", "p*, v*, days, steps, states*, tape*, d_out*, d_p*, d_v*")
    w.line("h = 1.0 / steps")
    w.line(*(f"{name} = 0.0" for name in (*sums[: len(hoisted)], *(f"d_x{i}" for i in w.taped))))
    if system.breaks:
        w.line("at = 0", "for day in range(days):")
        w.read_today()
        w.begin_piece()
        w.line(f"at += steps * {4 * len(w.taped)}")
        w.depth = 1
    else:
        w.line(f"at = days * steps * {4 * len(w.taped)}")
    w.line("for day in range(days, -1, -1):", *(f"d_v{j} = 0.0" for j in range(len(w.today))))
    (w.begin_day if system.steered else w.read_today)()
    w.steer()
    if system.breaks:
        w.begin_piece(backwards=True)
    w.line("for step in range(steps - 1 if day < days else -1, -1, -1):", f"middle = {w.origin} + (step + 0.5) * h")
    w.line(*(f"end{i} = d_x{i}" for i in w.taped), *(f"d_y{i} = 0.0" for i in w.taped))
    w.line("for stage in range(3, -1, -1):")
    w.begin_stage()
    w.line(f"at -= {len(w.taped)}", *(f"{w.names[node]} = tape[at + {j}]" for j, node in enumerate(states)))
    w.line(*(f"d_k{i} = weight * end{i} + reach * d_y{i}" for i in w.taped))
    w.line(*(f"d_c{k} = weight * d_out[(day + 1) * {width} + {k}]" for k in range(len(counters))))
    seeded = [(system.derivatives[i], f"d_k{i}") for i in w.taped] + [(c, f"d_c{k}") for k, c in enumerate(counters)]
    texts = pull(seeded, [*states, *hoisted, *w.today])
    w.line(*(f"d_y{i} = {text}" for i, text in zip(w.taped, texts, strict=False)))
    accumulate([*(f"d_x{i}" for i in w.taped), *sums], [*(f"d_y{i}" for i in w.taped), *texts[len(states) :]])
    w.depth = 2
    w.begin_day()
    w.steer()
    levels = [(node, f"d_out[day * {width} + {k}]") for k, node in enumerate(system.levels.values(), len(counters))]
    accumulate([*(f"d_x{i}" for i in w.taped), *sums], pull(levels, [*states, *hoisted, *w.today]))
    for name, node in system.steered.items():
        column = system.varying.index(name)
        w.read_today()
        w.line(f"d_steered = d_v{column}", f"d_v{column} = 0.0")
        accumulate([*(f"d_x{i}" for i in w.taped), *sums], pull([(node, "d_steered")], [*states, *hoisted, *w.today]))
    w.line(*(f"d_v[day * {len(w.today)} + {j}] = d_v{j}" for j in range(len(w.today))))
    w.depth = 1
    ends = [(system.initial[i], f"d_x{i}") for i in w.taped] + list(zip(hoisted, sums, strict=False))
    for j, (name, growth) in enumerate(system.growths.items()):
        w.line(f"d_growth{j} = {pull(ends[: len(w.taped) + len(hoisted)], [symbol(name)])[0]}")
        left, right = growth.size**2, growth.size * (growth.size + 1)
        ends += [(x, f"(d_growth{j} * a{j}[{left + i}] * a{j}[{right + k}])") for (i, k), x in growth.entries.items()]
    w.line(*(f"d_p[{j}] = {text}" for j, text in enumerate(pull(ends, parameters))))
    return w.source()


def rates_source(system: System) -> str:
    """The derivatives of the states and counters alone, as plain Python for another solver."""
    w = _Writer(system)
    w.line("def rates(t, y, p, v, middle):", "y = y.tolist()")
    for array, nodes in (("y", w.states), ("p", w.constants), ("v", w.today)):
        w.names |= {node: f"{array}[{index}]" for index, node in enumerate(nodes)}
    texts = w.compute([*system.derivatives, *system.counters.values()])
    return "\n".join([*w.lines, f"    return [{', '.join(texts)}]", ""])


def pace_source(system: System) -> str:
    """The fastest rate at which any state empties, from the initial state, at the first and the last day's rates."""
    w = _Writer(system)
    w.open("pace", "p*, v*, days, steps")
    w.line(*(f"{w.names[node]} = {text}" for node, text in zip(w.states, w.compute(system.initial), strict=True)))
    w.line("fastest = 0.0", "for end in range(2):", "t = middle = end * days * 1.0")
    w.line(*(f"{w.names[node]} = v[end * days * {len(w.today)} + {j}]" for j, node in enumerate(w.today)))
    w.line(*(f"fastest = max(fastest, {text})" for text in w.compute(list(dict.fromkeys(system.exits)))))
    return w.source("fastest")
