"""Unused columns whose figures behave as a series' do, whatever they are called."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epidence.surveillance import kinds, vocabulary
from epidence.surveillance.dimensions import distinct

# Ebola kills up to three in four. Among several columns, that nearest a usual share is the likeliest.
_MOST_SHARE, _USUAL_SHARE = 0.75, 0.02
_MOST_ROWS, _MOST_ALIKE = 5000, 3
_DEADLY = re.compile("mort|dea[dt]|letal|fatal")
_OTHER = re.compile(
    r"vacc|vacun|dose|medic|doctor|transmiss|recept|casprov|visit|provider|patient|\b(sites?|labs?|ages?|births?|[ab]|\d+)\b|rain|precip|temp|humid|lag|vent"
    r"|\b(inc\d*|nivel|level|pos|up|low|min|est|results?|outbreaks?|clusters?|adj|districts|states|regions|countries)\b|sequenc"
    r"|virus"
)


def whole_numbers(cells: np.ndarray) -> np.ndarray:
    """A rough reading, for evidence only: NaN where a cell is not plainly a count."""
    codes, texts = distinct(cells)
    plain = pd.Series(texts, dtype=object).str.replace(r"\.0+$|[,. ](?=\d{3}(?!\d))", "", regex=True)
    return pd.to_numeric(plain.where(plain.str.fullmatch(r"[0-9]{1,12}"))).to_numpy(float)[codes]


def may_run_up(counts: np.ndarray, totals: np.ndarray) -> bool:
    """Whether each of some figures, less its row's count, is another of them. So it is in any order of the rows."""
    telling = (counts > 0) & ~np.isnan(totals)
    before = (totals - counts)[telling]
    return bool(telling.sum() >= 3 and np.mean(np.isin(before, totals) | (before == 0)) > 0.7 and before.any())


def is_switch(figures: np.ndarray) -> bool:
    """Whether figures are 0 or 1, and stay at 1 for longer than rare events do."""
    on = figures == 1
    return set(figures[~np.isnan(figures)]) == {0, 1} and on.sum() >= 3 * (np.diff(on, prepend=False) & on).sum()


def fullest(columns: Sequence[np.ndarray]) -> tuple[int, str] | None:
    """Of some rivals for a series, one that holds all that the others do, and what that shows of its kind.

    So it is if they are the same, if it is their sum, or if it is the running total of the only other.
    """
    figures = np.array([whole_numbers(cells) for cells in columns])
    top = int(np.nansum(figures, axis=1).argmax())
    own, others = figures[top], np.delete(figures, top, axis=0)
    if (telling := own > 0).sum() < 5:
        return None
    same = all(np.array_equal(own, other, equal_nan=True) for other in others)
    if same or (len(others) > 1 and np.mean((np.nansum(others, axis=0) == own)[telling]) >= 0.95):
        return top, ""
    running = len(others) == 1 and np.mean((np.diff(own) == others[0, 1:])[telling[1:]]) >= 0.9
    return (top, "cumulative") if running and (others[0] > 0).sum() >= 5 else None


def may_be_cases(figures: np.ndarray, outcomes: Sequence[np.ndarray]) -> bool:
    """Whether figures hold the deaths and recoveries and more, and are not just their running total."""
    ended = np.nansum(outcomes, axis=0)
    known = ~np.isnan(figures)
    if not known.any() or np.mean((figures >= ended)[known]) < 0.95 or (figures == ended)[known].mean() > 0.5:
        return False
    rises = np.diff(figures)
    return not any(
        np.mean(((rises == own[1:]) | (-rises == own[:-1]))[rises != 0] if rises.any() else 0) > 0.7 for own in outcomes
    )


def like_deaths(cases: np.ndarray, unused: dict[str, np.ndarray]) -> tuple[str, ...]:
    """The headers of the cells that are a share of the cases and move with them round their peak; likeliest first."""
    if not unused:
        return ()
    ill, found = whole_numbers(cases), []
    start = max(int(np.nan_to_num(ill).argmax()) - _MOST_ROWS // 2, 0)
    rows = slice(start, start + _MOST_ROWS)
    for name, cells in unused.items():
        words = " ".join(vocabulary.terms(name))
        if vocabulary.series_meaning(name) or vocabulary.is_part(name) or vocabulary.diseases(name):
            continue
        if _DEADLY.search(words):
            found.append((0.0, name))
            continue
        if _OTHER.search(words):
            continue
        figures = whole_numbers(cells[rows])
        both = ~np.isnan(ill[rows]) & ~np.isnan(figures)
        own, whole = figures[both], ill[rows][both]
        if len(own) < 5 or not np.ptp(own) or not np.ptp(whole) or is_switch(own):
            continue
        if ((np.diff(whole) == own[1:]) & (own[1:] > 0)).sum() > 0.8 * (own > 0).sum():
            continue  # each period's cases
        if kinds.judge(own)[0] == "cumulative" != kinds.judge(whole)[0]:
            whole = whole.cumsum()
        # Deaths follow cases by up to a few weeks.
        pairs = ((own[lag:], whole[: len(own) - lag]) for lag in range(min(len(own) // 4, 21) + 1))
        follows = any(np.ptp(a) and np.ptp(b) and np.corrcoef(a, b)[0, 1] > 0.3 for a, b in pairs)
        if follows and (share := own.sum() / whole.sum()) <= _MOST_SHARE:
            found.append((abs(np.log(share / _USUAL_SHARE)), name))
    # Many such columns are a breakdown of the cases.
    return tuple(name for distance, name in sorted(found) if len(found) <= _MOST_ALIKE or not distance)
