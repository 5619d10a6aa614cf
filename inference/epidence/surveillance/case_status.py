"""Which rows of a line list are cases, where it also holds suspected and discarded ones."""

import re

import numpy as np

from epidence.errors import InputError, listing
from epidence.surveillance import headers, partitions, vocabulary
from epidence.surveillance.cells import is_number
from epidence.surveillance.columns import Column
from epidence.surveillance.dimensions import Dimension
from epidence.surveillance.sorting import SortedTable

_DIAGNOSIS = re.compile(
    "^(final|case|tp)?(diagnos(is|tico)|cla[s]+ifi(ca|n)|definition|disease|pathogen)|(test|lab)result"
)
# As words, a status may be an outcome. As codes, nothing shows that every row is a case.
_STATUS = re.compile("(e?stat[ou]s?|estado|statut|tipo)(de|del|do|du)?cas[eo]?$|case(status|class)")
# A list of events, in which a death is a row of its own.
_EVENTS = re.compile(r"^(infect|case|confirm)\w* ?/.*(death|dead|died)", re.IGNORECASE)
_IS_CASE = re.compile("(is|lab|case)?confirmed(case)?|(is)?(cases?|ill|sick|infected|positi(f|ve|vo))|casestatus")
_DOUBT = re.compile(
    r"\b((no|not|non|nao|like)\b|inconclus|pend|discard|descart|exclu|reject|ruled|investig|presum|sospech|suspeit"
    r"|provav|neg)"
)
_NO_CASE = re.compile(
    "([spnd]|na|unknown|missing)?$|omit|error|delet|under|unclass|undeterm|clinic|compatib|epi|contact"
)
_YES, _NO = {"yes", "y", "true", "si", "sim", "oui", "1"}, {"no", "n", "false", "nao", "non", "0"}
# The final classes of SINAN, Brazil's register: those of dengue (1 to 4 before 2014) and of chikungunya, then
# discarded and inconclusive.
_SINAN_CASES, _SINAN_OTHERS = ({"1", "2", "3", "4", "10", "11", "12"}, {"13"}), {"5", "8"}
SINAN_CLASS = {"classifin", "tpclassificacaofinal"}


def confirmed(whole: Column, table: SortedTable) -> tuple[np.ndarray, list[str]]:
    """The rows that are cases, where a list also holds suspected and discarded ones, or several diseases."""
    rows, notes = np.ones(len(whole.dates), dtype=bool), []
    coded = [i for i in table.numeric if _classifies(name := table.header[i], ["0"]) or _marks_cases(name)]
    keep = np.isin(table.lines, whole.lines)
    for found in (*whole.dimensions, *(table.dimension(i).take(keep) for i in coded)):
        # Rows without a date show too that not all are cases: those with one may all be the discarded.
        present = list(found.names) if _classifies(found.header, ["0"]) or _marks_cases(found.header) else found.present
        names = [name for name in present if name]
        if not 1 < len(present) < 30 or any(
            headers.stated_position([found.header], w) == 0 for w in table.request.where
        ):
            continue
        good = _confirming(found.header, present)
        # A remark on a few people may speak of a confirmed case that they met.
        if good and min(len(name.split()) for name in good) > 4 and "" in present and np.mean(found.rows_of("")) > 0.5:
            continue
        if any(map(vocabulary.says_confirmed, good)):
            _check_rest(whole, found, good)
        if good:
            rows &= np.isin(found.codes, [found.names.index(name) for name in good])
            shown = listing(name or "blank" for name in good)
            notes.append(f'only rows where "{found.header}" is {shown}; for all, --where "{found.header}=all"')
        elif len(names) > 1 and _classifies(found.header, names) and not _are_all_cases(names):
            first = [name for name in names if _EVENTS.search(found.header) and found.header.startswith(name)]
            example = min(first or names, key=lambda name: (not vocabulary.says_confirmed(name), name == "0", name))
            raise InputError(
                f'{whole.label} lists people who differ in "{found.header}": {listing(sorted(names))}.\nSay which are'
                f' cases, as in --where "{found.header}={example}", or count all with --where "{found.header}=all".'
            )
    return rows, notes


def _marks_cases(header: str) -> bool:
    return bool(_IS_CASE.fullmatch(vocabulary.folded(header)))


def _are_all_cases(names: list[str]) -> bool:
    """Whether classes are only those of one disease's cases: imported and local, or its milder and graver forms."""
    named = {vocabulary.diseases(name) for name in names}
    forms = len(named) == 1 and len(min(named)) == 1 and not any(map(_doubts, names))
    return forms or partitions.are_classes(names)


def _doubts(name: str) -> bool:
    return vocabulary.is_unconfirmed(name) or bool(_DOUBT.search(" ".join(vocabulary.words(name))))


def _classifies(header: str, names: list[str]) -> bool:
    title = vocabulary.folded(header)
    return bool(
        _DIAGNOSIS.search(title) or _EVENTS.search(header) or (_STATUS.search(title) and all(map(is_number, names)))
    )


def _confirming(header: str, names: list[str]) -> list[str]:
    """The names in a column that mark confirmed cases, if others mark people who are not."""
    if header.upper() == "ESTATUS_CASO" and set(names) <= {"1", "2", "3"}:
        return [name for name in names if name == "2"]  # in Mexico's lists of dengue, 1 is probable and 3 discarded
    if vocabulary.folded(header) in SINAN_CLASS:
        good = [name for name in names if name and name.removesuffix(".0") not in _SINAN_OTHERS]
        found = {name.removesuffix(".0") for name in good}
        # In the lists of other diseases, 1 is confirmed and 2 discarded.
        own = found - {"1", "2", "3", "4"} or {"5", "5.0"} & set(names)
        return good if own and any(found <= codes for codes in _SINAN_CASES) else []
    title, answers = vocabulary.folded(header), {name: vocabulary.folded(name.removesuffix(".0")) for name in names}
    if _IS_CASE.fullmatch(title) and set(answers.values()) & _NO:
        return [name for name in names if answers[name] in _YES]
    if re.fullmatch("(is)?suspect(ed)?(case)?", title) and set(answers.values()) & _YES:
        return [name for name in names if answers[name] not in _YES]
    if re.fullmatch("(test|lab|pcr|rtpcr|final)?(results?|resultado|status)(final|lab|pcr)?", title):
        results = {answer[:5] for answer in answers.values()}
        if {"posit", "negat"} <= results:
            return [name for name in names if answers[name].startswith("posit")]
    good = [name for name in names if vocabulary.says_confirmed(name)]
    doubted = any(vocabulary.is_unconfirmed(name) or answers[name] in ("inconclusive", "notacase") for name in names)
    short = [name for name in names if answers[name] == "c" and {"s", "p"} & set(answers.values())]
    return [*good, *short] if doubted or (short and _classifies(header, names)) else []


def _check_rest(whole: Column, found: Dimension, good: list[str]) -> None:
    """Beside the confirmed, a large class of no known meaning may be cases too."""
    sizes = np.bincount(found.codes, minlength=len(found.names))
    kept = sum(sizes[found.names.index(name)] for name in good)
    rest = (name for name, size in zip(found.names, sizes, strict=True) if size > 0.1 * kept and name not in good)
    if unknown := [name for name in rest if not (_doubts(name) or _NO_CASE.match(vocabulary.folded(name)))]:
        own, both = "|".join(good), "|".join([*good, *unknown])
        raise InputError(
            f'{whole.label}: under "{found.header}", {listing(unknown)} may or may not be cases.\nTo count them with'
            f' the confirmed, give --where "{found.header}={both}", and otherwise --where "{found.header}={own}".'
        )
