"""The [controls] and [objective] sections of a model file."""

from collections.abc import Sequence

from epidence.language.entries import Entry
from epidence.language.expression import symbol, symbols, total
from epidence.language.flows import with_rates
from epidence.language.model import Control, Flow, Objective
from epidence.language.scope import Scope
from epidence.language.totals import added_up

MAX_STRATEGIES = 8


def check_objective(root: Entry, scope: Scope, flows: Sequence[Flow]) -> Objective | None:
    entry = root["objective"]
    entry.allow("burden", "recovered", "days")
    if not root["controls"].children():
        return None
    controlled = with_rates(root, scope, flows, lambda rate: scope.running(scope.array(rate), controlled=True))
    used = symbols(flow.rate for flow in controlled)
    controls = tuple(_control(child, used) for child in root["controls"].children())
    if len({control.strategy for control in controls}) > MAX_STRATEGIES:
        raise root["controls"].error(
            f"has over {MAX_STRATEGIES} strategies, the limit", 'Give some the same "strategy".'
        )
    days = entry["days"].number() if entry["days"] else 100
    if days != int(days) or days < 1:
        raise entry["days"].error("must be a whole number above 0", "Write days = 100.")
    burden, recovered = (
        scope.single(own, scope.running(added_up(own, scope.parse(own), scope))) if own else None
        for own in (entry["burden"], entry["recovered"])
    )
    everyone = total(map(symbol, scope.compartments.infected))
    return Objective(controls, controlled, burden or everyone, recovered, int(days))


def _control(entry: Entry, used: Sequence[str]) -> Control:
    entry.allow("upper", "cost", "strategy")
    if not (entry["upper"] and entry["cost"] and entry["upper"].number() > 0 and entry["cost"].number() > 0):
        raise entry.error("needs an upper bound and a cost, both above 0", "Write it as { upper = 0.5, cost = 1000 }.")
    if entry.name not in used:
        raise entry.error("is in no flow's rate", f'Use it, as in rate = "gamma + {entry.name}".')
    return Control(entry.name, entry["upper"].number(), entry["cost"].number(), entry["strategy"].text() or entry.name)
