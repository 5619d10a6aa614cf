"""The [memory] section: a fractional derivative in place of the ordinary one."""

from collections.abc import Mapping

from epidence.errors import suggestion
from epidence.language.document import Document, Place
from epidence.language.entries import Entry
from epidence.language.model import Memory, Parameter

CAPUTO, CAPUTO_FABRIZIO, ATANGANA_BALEANU = "caputo", "caputo-fabrizio", "atangana-baleanu"
DERIVATIVES = {CAPUTO: "Caputo", CAPUTO_FABRIZIO: "Caputo–Fabrizio", ATANGANA_BALEANU: "Atangana–Baleanu"}
ORDER = "memory_order"

_ESTIMATED = {
    "prior": "Beta(alpha=3, beta=1)",
    "value": 0.9,
    "range": [0.5, 1],
    "reason": "The order: above 0.37 with a chance of 95%, and likeliest at 1, which is no memory.",
}


def read_memory(section: Entry, parameters: Mapping[str, Parameter]) -> Memory | None:
    if not section.children():
        return None
    section.allow("derivative", "order")
    for key, example in (("derivative", f'"{CAPUTO}"'), ("order", "0.9, or the name of a parameter")):
        if not section[key]:
            raise section.error(f"has no {key}", f"Add {key} = {example}.")
    derivative, entry = section["derivative"].choice(DERIVATIVES, "a derivative"), section["order"]
    if isinstance(entry.value, list | dict):
        raise entry.error("has several values, but all compartments share one order", "Give one number or parameter.")
    order = entry.expression()
    if order.op == "symbol" and order.name not in parameters:
        single = [name for name, parameter in parameters.items() if not parameter.levels]
        hint = f"{suggestion(order.name, single)} Or add it under [parameters]."
        raise entry.error(f'names "{order.name}", which is not a single parameter', hint)
    if order.args:
        raise entry.error("is neither a number nor a parameter", 'Write it as order = 0.9 or order = "alpha".')
    parameter = parameters.get(order.name)
    stated = entry.root["parameters"][order.name] if parameter else entry
    if not 0 < (value := parameter.value if parameter else order.value) <= 1:
        raise stated.error(f"is {value:g}, but the order of memory is above 0 and at most 1", "1 is no memory.")
    if parameter and parameter.prior and not 0 <= parameter.prior.support[0] < parameter.prior.support[1] <= 1:
        raise stated.error(
            "has a prior that reaches outside 0 to 1, but is the order of memory",
            'Give it one such as "Beta(3, 1)" or "Uniform(0.5, 1)".',
        )
    if parameter and (parameter.walk or (isinstance(stated.value, dict) and stated["changes"])):
        raise stated.error("is the order of memory, which cannot vary in time", "Vary a rate instead.")
    return Memory(derivative, order)


def with_memory(document: Document, derivative: str) -> Document:
    """For --memory: that derivative, with its order estimated."""
    place = Place(f"--memory {derivative}")
    document = document.with_entry("memory", "derivative", derivative, place).with_entry(
        "memory", "order", ORDER, place
    )
    if ORDER in document.content.get("parameters", {}):
        return document
    return document.with_entry("parameters", ORDER, _ESTIMATED, place)
