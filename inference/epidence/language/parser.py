"""The grammar of expressions and priors. Text is parsed, never run."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

from epidence.errors import InputError, suggestion
from epidence.language.expression import ONE, SWITCH_TIME, TIME, ZERO, Node, apply, is_finite, number, symbol

MAX_NESTING = 60
DATE_PREFIX, BASELINE_PREFIX = "date:", "baseline:"
# The arguments of "pick" and "sum" after the first: dimension=level in brackets, or =dimension in a sum.
INDEX_PREFIX = "index:"
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(
    rf"""\s*(?:(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME.pattern})
    |(?P<text>"[^"]*"|'[^']*')|(?P<sign>\*\*|\S))""",
    re.VERBOSE,
)
_TYPOGRAPHY = str.maketrans("−–×·÷“”‘’", "--**/\"\"''", "\u200b")
_ARITY = {"exp": 1, "log": 1, "sqrt": 1, "sin": 1, "cos": 1, "day": 1, "step": 1, "ramp": 2}
# What a model may ask of the reports up to day 0, and how each is marked in a setting's baseline.
HISTORIES = {"baseline": "", "recent": "recent:", "person_days": "person_days:"}
_FUNCTIONS = (*_ARITY, "min", "max", "sum", *HISTORIES)


@dataclass(frozen=True)
class Call:
    """A distribution as written: its name, and its arguments by position or keyword."""

    name: str
    arguments: tuple[tuple[str | None, "float | Call"], ...]


def typed(text: str) -> str:
    """With a keyboard's signs for a word processor's."""
    return text.translate(_TYPOGRAPHY)


def parse_expression(text: str, strata: bool = False) -> Node:
    """With `strata`, it may hold @, sum(...) and levels in brackets, which only `arrays` can work out."""
    parser = _Parser(text, strata)
    node = parser.sum()
    parser.expect("")
    if not is_finite(node):
        raise InputError("it divides by zero or holds a number that is not finite")
    return node


def parse_number(text: str) -> float:
    return _constant(parse_expression(text))


def parse_call(text: str) -> Call:
    parser = _Parser(text)
    call = parser.distribution()
    parser.expect("")
    return call


def parse_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f'"{text}" is not a date. Write it as YYYY-MM-DD') from None


def date_symbol(date: dt.date) -> Node:
    return symbol(DATE_PREFIX + date.isoformat())


def _constant(node: Node) -> float:
    if node.op != "number" or not is_finite(node):
        raise InputError("a finite number is needed here, such as 0.2, 1/14 or log(0.2)")
    return node.value


class _Parser:
    """Recursive descent. Powers bind tightest and from the right, so -a^b is -(a^b)."""

    def __init__(self, text: str, strata: bool = False) -> None:
        self.strata = strata
        matches = _TOKEN.finditer(typed(text).rstrip())
        self.tokens = [(str(match.lastgroup), match.group().strip()) for match in matches] + [("end", "")] * 2
        self.position = 0
        self.depth = 0

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.position + ahead][1]

    def take(self) -> tuple[str, str]:
        token = self.tokens[self.position]
        self.position += token[0] != "end"
        return token

    def accept(self, *signs: str) -> str:
        return self.take()[1] if self.peek() in signs else ""

    def expect(self, sign: str) -> None:
        kind, found = self.take()
        if found == sign:
            return
        if not found:
            raise InputError(f'it ends where "{sign}" is needed')
        hint = ". Write * for a product" if kind in ("name", "number") or found == "(" else ""
        hint = ". Write decimals with a point" if found == "," else hint
        raise InputError(f'"{found}" is out of place{hint}')

    def nested[T](self, rule: Callable[[], T]) -> T:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"it nests more than {MAX_NESTING} deep. Name its parts in [define]")
        result = rule()
        self.depth -= 1
        return result

    def sum(self) -> Node:
        node = self.product()
        while sign := self.accept("+", "-"):
            node = apply("add" if sign == "+" else "sub", node, self.product())
        return node

    def product(self) -> Node:
        node = self.factor()
        while sign := self.accept("*", "/", *["@"] * self.strata):
            op = {"*": "mul", "/": "div", "@": "matmul"}[sign]
            node = apply(op, node, self.chain() if sign == "@" else self.factor())
        return node

    def chain(self) -> Node:
        """A @ B @ x is worked from the right, which makes no matrix of A and B."""
        node = self.factor()
        return apply("matmul", node, self.nested(self.chain)) if self.accept("@") else node

    def factor(self) -> Node:
        if sign := self.accept("+", "-"):
            operand = self.nested(self.factor)
            return -operand if sign == "-" else operand
        base = self.atom()
        while self.strata and self.accept("["):
            picks = [self.pick()]
            while self.accept(","):
                picks.append(self.pick())
            self.expect("]")
            base = apply("pick", base, *picks)
        return apply("pow", base, self.nested(self.factor)) if self.accept("^", "**") else base

    def pick(self) -> Node:
        dimension = self.take()[1] + self.take()[1] if self.peek(1) == "=" else "="
        kind, word = self.take()
        if kind not in ("name", "number", "text") or self.peek() not in (",", "]", ""):
            raise InputError("a level that is not a plain name needs quotes, as in I['80+']")
        return symbol(INDEX_PREFIX + dimension + (word[1:-1] if kind == "text" else word))

    def atom(self) -> Node:
        kind, word = self.take()
        if kind == "number":
            return number(float(word.replace("_", "")))
        if kind == "name":
            return self.function(word) if self.accept("(") else symbol(word)
        if word == "(":
            node = self.nested(self.sum)
            self.expect(")")
            return node
        raise InputError(f"{word!r} is out of place" if word else "it ends where a number or a name is needed")

    def function(self, name: str) -> Node:
        if name not in _FUNCTIONS or (name == "sum" and not self.strata):
            raise InputError(f'"{name}" is not a function (for a product, write *). {suggestion(name, _FUNCTIONS)}')
        if name == "sum":
            node, dimensions = self.nested(self.sum), []
            while self.accept(","):
                dimensions.append(self.take()[1].strip("\"'"))
            self.expect(")")
            return apply("sum", node, *(symbol(f"{INDEX_PREFIX}={dimension}") for dimension in dimensions or [""]))
        if name in HISTORIES:
            series = self.take()[1].strip("\"'")
            self.expect(")")
            return symbol(BASELINE_PREFIX + HISTORIES[name] + series)
        rule = self.moment if name in ("day", "step", "ramp") else self.sum
        args = [self.nested(rule)]
        while self.accept(","):
            args.append(self.nested(rule))
        self.expect(")")
        if name in ("min", "max"):
            return reduce(lambda a, b: apply(name, a, b), args)
        if len(args) != _ARITY[name]:
            raise InputError(f"{name} takes {_ARITY[name]} argument(s), not {len(args)}")
        if name == "step":
            return apply("ge", SWITCH_TIME, args[0])
        if name == "ramp":
            first, last = args
            if first.op == last.op == "symbol" and DATE_PREFIX < last.name < first.name < DATE_PREFIX + "~":
                raise InputError("the ramp ends before it starts. Give the earlier date first")
            return apply("min", apply("max", (TIME - first) / (last - first), ZERO), ONE)
        return args[0] if name == "day" else apply(name, *args)

    def moment(self) -> Node:
        if self.tokens[self.position][0] == "text":
            return date_symbol(parse_date(self.take()[1][1:-1]))
        if re.fullmatch(r"\d{4}-\d\d-\d\d", "".join(word for _, word in self.tokens[self.position :][:5])):
            raise InputError("a date needs quotes, as in step('2020-08-04')")
        return self.sum()

    def distribution(self) -> Call:
        kind, name = self.take()
        if name in ("pm", "pymc") and self.accept("."):
            kind, name = self.take()
        if kind != "name":
            raise InputError('it does not start with a distribution, as in "LogNormal(mu=0, sigma=1)"')
        if self.accept("."):
            self.expect("dist")
        self.expect("(")
        arguments: list[tuple[str | None, float | Call]] = []
        while self.peek() != ")":
            keyword = None
            if self.peek(1) == "=":
                keyword = self.take()[1]
                self.take()
            inner = name == "Truncated" and not arguments
            arguments.append((keyword, self.nested(self.distribution) if inner else _constant(self.sum())))
            if not self.accept(","):
                break
        self.expect(")")
        return Call(name, tuple(arguments))
