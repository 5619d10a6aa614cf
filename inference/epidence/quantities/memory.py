"""What users must be told about a model with memory.

See Diethelm, Garrappa, Giusti and Stynes 2020, Why fractional derivatives with nonsingular kernels should not be used.
"""

from epidence.language.memory import CAPUTO, CAPUTO_FABRIZIO, DERIVATIVES
from epidence.language.model import Model

NUMBERS = "with memory, it says whether infection spreads, but not how fast"
LEFT_OUT = (
    "Growth rates, doubling times and the generation time are left out: with memory, rates are not per day and the"
    " ordinary formulas do not hold."
)
AVERTED = (
    "With memory, a cut in a rate can also shrink the totals already reached, so more may seem averted than was still"
    " to come."
)


def oddities(model: Model) -> list[str]:
    if not model.memory:
        return []
    derivative = model.memory.derivative
    sentences = [
        f"The model has memory, by the {DERIVATIVES[derivative]} derivative. It remembers nothing before day 0, so"
        " results depend on where the window starts.",
    ]
    if derivative != CAPUTO:
        sentences.append(
            "Every compartment jumps just after day 0, and whenever a rate does. Day 0 is before the jump."
        )
    if derivative != CAPUTO_FABRIZIO:
        sentences.append("Declines end in a power law, with no halving time.")
    sentences.append(
        "A running total can fall, so an expected count can be below 0: a fit gives that a likelihood of 0, and"
        " simulated reports count it as 0."
    )
    return [" ".join(sentences)]


def unsolvable(model: Model) -> str:
    """The likeliest reason why a model has no solution, if its derivative jumps."""
    if not model.memory or model.memory.derivative == CAPUTO:
        return ""
    return (
        f"The {DERIVATIVES[model.memory.derivative]} derivative's jump needs (1 − order) × the growth rate to be below"
        " 1: raise the order, or use Caputo's.\n"
    )
