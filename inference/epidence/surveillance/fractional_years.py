"""Periods written as fractions of a year."""

import datetime as dt
import re
from collections.abc import Sequence
from itertools import pairwise

from epidence.surveillance.date_formats import Dates
from epidence.surveillance.vocabulary import folded


def _twelfths(text: str) -> float | None:
    return 12 * float(text) if re.fullmatch(r"\d{4}(\.\d+)?", text) else None


def fractional_months(texts: Sequence[str], stated: str | None) -> Dates | None:
    """Months or quarters as fractions of a year. January is 1931.0 in some files, 1931.042 or 1931.083 in others."""
    values = [_twelfths(text) for text in texts]
    known = sorted({value for value in values if value is not None})
    if len(known) < 4 or 2 * len(known) < len(set(texts)) or not 1600 < known[0] / 12 <= known[-1] / 12 < 2200:
        return None
    # Two decimals of a year are within 0.06 of a month.
    shift = next((s for s in (0, 0.5) if all(abs(value - s - round(value - s)) < 0.07 for value in known)), None)
    if shift is None:
        return None
    months = [round(value - shift) for value in known]
    if (step := min(later - earlier for earlier, later in pairwise(months))) not in (1, 3):
        return None
    closing = not shift and months[0] % 12 != 0 and (months[0] % 12 == step or months[-1] % 12 == 0)
    closing = stated == "month-ends" if stated else closing
    other = "month-starts" if closing else "month-ends"
    ground = "as stated" if stated else f"by the first and last; if wrong, give --date-format {other}"

    def end(value: float) -> dt.date:
        year, month = divmod(round(value - shift) + (0 if closing else step), 12)
        return dt.date(year, month + 1, 1) - dt.timedelta(1)

    edge = "middle" if shift else f"{'end' if closing else 'start'} ({ground})"
    description = f"years with a fraction that marks a period's {edge}, each dated on its last day"
    return Dates([None if value is None else end(value) for value in values], description, ends=True)


def with_century(texts: Sequence[str], header: str, year: int | None) -> list[str] | None:
    """Years of two digits, such as 44.0192, written in full. Their steps, of a week to a month, show them to be years.

    From 20 up they are of the 1900s, unless `year` gives the first. Lower ones may as well be a model's time.
    """
    short = [text for text in texts if re.fullmatch(r"\d\d?(\.\d+)?", text)]
    values = sorted(set(map(float, short)))
    named = folded(header) in ("", "time", "t", "date", "year", "yr", "x", "unnamed0")
    if not named or len(values) < 13 or len(short) < 0.9 * len(texts) or not (year or values[0] >= 20):
        return None
    step = (values[-1] - values[0]) / (len(values) - 1)
    even = all(abs(later - earlier - step) < 0.3 * step for earlier, later in pairwise(values))
    if not even or not any(abs(step * periods - 1) < 0.02 for periods in (12, 13, 24, 26, 52)):
        return None
    shift = year - int(values[0]) if year else 1900
    known = set(short)
    parts = (text.partition(".") if text in known else None for text in texts)
    return [f"{int(part[0]) + shift}{part[1]}{part[2]}" if part else "" for part in parts]
