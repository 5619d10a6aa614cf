"""Months and quarters written as fractions of a year."""

import datetime as dt
import re
from collections.abc import Sequence
from itertools import pairwise

from epidence.surveillance.date_formats import Dates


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
