"""Counts as people write them."""

import functools
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epidence.errors import InputError

MAX_COUNT = 1e12

_MISSING = re.compile(
    r"|[-.?…*:x]+|[-/] +[-/]|n[./]? ?[adr]\.?|nan|null|none|missing|unknown|not (available|reported|recorded|known)"
    r"|no data|k\. ?a\.|s/d|#[a-z/0]+[!?]?|<na>|nat|\\n|[<≤] ?\d+",
    re.IGNORECASE,
)
_CENSORED = re.compile(
    r"(?:<=?|≤|below) ?(?:[\d.,e+-]+|[a-z]{2,4})|bdl|blq|bloq|lod|loq|no[nt].?detect\w*", re.IGNORECASE
)
# The MMWR writes U for unavailable, N or NN for not notifiable, NP for not published and NC for not calculated.
_SUPPRESSED = re.compile(
    r"(between )?[01] ?(-|to|and) ?\d|suppressed|censored|masked|withheld|(less|fewer) than \d\d?|(?-i:U|N[NPC]?)",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[*†‡¹²³⁰-⁹]+$|(?<=\d) ?(\[\w{1,3}\]|\([a-z]\)|\((?:[-+=][\d.,]* ?%?|[\d.,]+ ?%)\))$")
_SPACED = re.compile(r"(?<=\d)[ '’_](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
_SIGNS = str.maketrans("−–—٬٫", "---,.", "\u200b\u200e\u200f\u2060")


def text_of(cell: Any) -> str:
    """A cell as trimmed text. Whole numbers lose their decimal point, and an empty cell is ""."""
    if not isinstance(cell, str):
        if cell is None or cell is pd.NaT or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell)):
            return ""
        return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _NOTE.sub("", text)).translate(_SIGNS).strip()
    if text.startswith(("=", "'", '"')):  # a spreadsheet's ways to keep a cell as text
        text = re.sub(r"""^(?:=?"(.*)"|'(.*?)'?)$""", r"\1\2", text).strip()
    return text


def is_missing(cell: Any) -> bool:
    return bool(_MISSING.fullmatch(text_of(cell)))


def is_censored(cell: Any) -> bool:
    """A measurement that is only known to be below a limit, as in "<0.5", "<LOD" or "BDL"."""
    return isinstance(cell, str) and bool(_CENSORED.fullmatch(text_of(cell)))


def is_no_date(cell: Any) -> bool:
    """Missing, or a date that registers write for an unknown one."""
    return is_missing(cell) or bool(re.fullmatch(r"[9/-]{8,10}|[0/-]{8,10}|[-/. _]+", text_of(cell)))


def _bare(cell: Any) -> str:
    text = _SPACED.sub("", _NOTE.sub("", text_of(cell)).strip())
    return re.sub(r"^\((.+)\)$|^(.*\d)-$", r"-\1\2", text)


def _value(text: str, decimal: str) -> float | None:
    grouping = "," if decimal == "." else "."
    whole, mark, rest = text.partition(decimal)
    if _GROUPED[grouping].fullmatch(whole):
        whole = whole.replace(grouping, "")
    elif grouping in text:
        return None
    plain = whole + "." * len(mark) + rest
    return float(plain) if _PLAIN.fullmatch(plain) else None


def is_number(cell: Any) -> bool:
    text = text_of(cell)
    return (text.isascii() and text.isdecimal()) or _is_number(text[:400])


@functools.lru_cache(maxsize=1 << 14)
def _is_number(text: str) -> bool:
    text = _bare(text)
    return any(_value(text, decimal) is not None for decimal in ".,")


def decimal_mark(cells: Iterable[Any], where: str) -> str:
    """The decimal mark of a column, judged from all its cells and from counts being whole."""
    texts = {_bare(cell) for cell in cells if isinstance(cell, str) or text_of(cell).isdecimal()}
    marked = [text for text in texts if ("." in text or "," in text) and is_number(text)]
    if not marked:
        return "."
    failures = {decimal: sum(_value(text, decimal) is None for text in marked) for decimal in ".,"}
    if failures["."] != failures[","]:
        return min(failures, key=lambda decimal: failures[decimal])
    # Every mark is followed by three digits. Counts are whole, so it groups thousands, unless the column
    # could as well be written to three decimals throughout.
    mark = "." if "." in min(marked) else ","
    bare = any(text.isdecimal() and text != "0" for text in texts)
    if not bare and not failures[mark] and (mark == "." or all(text.endswith("000") for text in marked)):
        raise _which_mark(where, min(marked))
    return "," if mark == "." else "."


def measured_decimal_mark(cells: Iterable[Any], separator: str, where: str) -> str:
    """That of figures which need not be whole. Only where semicolons part the cells may "1.250" be thousands."""
    marked = sorted({text for cell in cells if isinstance(cell, str) and is_number(text := _bare(cell))})
    marked = [text for text in marked if "." in text or "," in text]
    failures = {decimal: sum(_value(text, decimal) is None for text in marked) for decimal in ".,"}
    if failures["."] != failures[","] or not marked:
        return min(failures, key=lambda decimal: failures[decimal])
    if "." in marked[0] and separator != ";":
        return "."
    raise _which_mark(where, marked[0])


def _which_mark(where: str, text: str) -> InputError:
    return InputError(
        f'{where}: "{text}" may be thousands or a decimal, and no other figure settles it.\n'
        'Give the decimal mark: --decimal "," or --decimal ".".'
    )


def parse_counts(
    cells: Sequence[Any],
    decimal: Callable[[], str],
    where: Callable[[int], str],
    largest: float = MAX_COUNT,
    noun: str = "count",
) -> np.ndarray:
    """Floats, NaN where missing. `decimal` is asked only if a cell has a mark; `where` names a cell's place."""
    known: dict[Any, float] = {}
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        key = cell if isinstance(cell, str | float | int) else text_of(cell)
        if key not in known:
            value: float | None
            if isinstance(key, numbers.Real):
                value = float(key)
            elif is_missing(key) or _SUPPRESSED.fullmatch(text_of(key)):
                value = math.nan
            else:
                text = _bare(key)
                value = _value(text, decimal() if "." in text or "," in text else ".")
            if value is None or abs(value) > largest:
                raise InputError(
                    f'{where(index)}: "{text_of(cell)[:60]}" is not a {noun}.\n'
                    "Write a number like the others, or leave the cell empty if there was no report."
                )
            known[key] = value
        values[index] = known[key]
    return values
