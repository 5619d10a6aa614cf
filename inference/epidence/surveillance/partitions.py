"""Labels that show a column to divide people into classes, each person in one, and labels of hosts."""

import re
from collections.abc import Sequence

from epidence.surveillance import strata
from epidence.surveillance.lexicon import DISEASES
from epidence.surveillance.vocabulary import folded, is_part, is_sum, words

# Only classes that exclude one another by definition. Races, symptoms and risk groups overlap, and are asked about.
_FAMILIES = [
    re.compile(f"(?:{forms})(?:cases?|disease|infections?)?")
    for forms in (
        "import(ed|ad[oa]s?|at[oi]|es?)|local(ly)?(acquired|transmitted|transmission)?|autoch?t(h?onous|on[oie]s?)"
        "|travel(associated|related|acquired)?|domestic(allyacquired)?|overseas(acquired)?|indigenous"
        "|(epidemiologically)?linked(with|to)(imported|(possibly)?local)|possiblylocal|(import|travel)related|introduced",
        "(non)?neuroinvasive|fever|blooddonors?|a?symptomatic",
        "mild|moderate|(non)?severe|critical|asymptomatic|leve|moderado|grave|asintomatico",
        "(non)?sentinel",
        "primary|secondary",
        "infants?|child(ren)?|adolescents?|adults?|elderly",
        "urban[oa]?|rural|(peri|semi|sub)urban",
        "(extra)?pulmonary",
        "denv?[1-4]",
        "df|dhf|dss",
        "p?(falciparum|vivax|malariae|ovale)|p[fv]|mixed",
        "community|(health)?facility|institutional",
        "(un|not|partially|fully)vaccinated",
        "(un|not)?vaccinated",
    )
]
_IDLE = DISEASES | {"obs"}
_UNCLASSED = re.compile("notdefined|undefined|unspecified|undetermined|underinvestigation|unlinked|pending")
_ANSWERS = [set(pair.split()) for pair in ("yes no", "y n", "true false", "si no", "sim nao", "oui non", "是 否")]
_HUMAN = re.compile("humans?|people|uomo|uomini|uman[io]|humain[es]*|human[oa]s?|mensch(en)?")
_ANIMAL = re.compile("bird|avian|poultry|equi[dn]|horse|mosquito|animal|cattle|livestock|swine|pig|dog|camel|veterin")


def are_classes(names: Sequence[str]) -> bool:
    """Whether labels are all of one family, such as imported and local, but for a total and an unknown."""
    if len(names) > 12:
        return False
    names = [" ".join(word for word in words(name) if word not in _IDLE) or name for name in names]
    told = [folded(name) for name in names if not strata.is_unknown(name) and not is_sum(name)]
    told = [name for name in told if not _UNCLASSED.fullmatch(name)]
    return len(told) > 1 and any(all(map(family.fullmatch, told)) for family in _FAMILIES)


def is_either(header: str, names: Sequence[str]) -> bool:
    """Whether a column says yes or no to people's being of some class, such as imported."""
    return (
        len(names) <= 3
        and is_part(header)
        and {folded(name) for name in names if not strata.is_unknown(name)} in _ANSWERS
    )


def are_parts(names: Sequence[str]) -> bool:
    """Whether labels are ages, sexes or classes, which add up unasked."""
    return strata.are_strata(names) or are_classes(names)


def humans(names: Sequence[str]) -> str | None:
    """The label for people, where others are for animals."""
    found = [name for name in names[:30] if _HUMAN.fullmatch(folded(name))]
    return found[0] if len(found) == 1 and any(_ANIMAL.search(folded(name)) for name in names[:30]) else None
