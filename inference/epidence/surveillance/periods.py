"""Dates as a sequence: the periods that they stand for, and those that are out of line."""

import numpy as np
import pandas as pd

from epidence.surveillance.vocabulary import period_edge, time_role

_DAY = np.timedelta64(1, "D")


def _days(dates: np.ndarray) -> np.ndarray:
    return np.unique(dates[~np.isnat(dates)])


def usual_step(dates: np.ndarray) -> int:
    """The median number of days from one date to the next."""
    days = _days(dates)
    return int(np.median(np.diff(days) / _DAY)) if len(days) > 1 else 0


def months_each(dates: np.ndarray) -> int:
    """How many months lie between dates that are all the first of a month; 0 if they are not."""
    days = _days(dates)
    months = days.astype("datetime64[M]")
    if len(days) < 2 or (days != months).any():
        return 0
    return step if (step := int(np.diff(months).astype(int).min())) in (1, 3, 12) else 1


def month_ends(dates: np.ndarray, months: int) -> np.ndarray:
    return (dates.astype("datetime64[M]") + np.timedelta64(months, "M")).astype("datetime64[D]") - _DAY


def sundays(dates: np.ndarray) -> np.ndarray:
    """The last day of each date's ISO week, or of its part where a week is split at New Year."""
    days = np.append(_days(dates), np.datetime64("9999-12-31"))
    following = days[np.minimum(np.searchsorted(days, dates, side="right"), len(days) - 1)]
    return np.minimum(dates + (6 - (dates.astype(int) + 3) % 7) * _DAY, following - _DAY)


def weekday(dates: np.ndarray) -> int | None:
    """The day of the week that weekly dates all but all fall on; Monday is 0."""
    days = np.bincount((_days(dates).astype(int) + 3) % 7, minlength=7)
    return int(days.argmax()) if days.max() >= 0.95 * days.sum() and usual_step(dates) == 7 else None


def spanned(dates: np.ndarray) -> pd.DatetimeIndex:
    """Every period from the first date to the last: years, months or weeks if the dates show that, and else days."""
    days = pd.DatetimeIndex(_days(dates))
    step = "D"
    if len(days) > 2 and days.is_month_end.all():
        step = "YE" if days.is_year_end.all() else "ME"
    elif len(days) > 4 and days.day_of_week.nunique() == 1:
        step = "7D"
    return pd.date_range(days[0], days[-1], freq=step)


def is_unbroken(dates: np.ndarray) -> bool:
    """Whether there are many dates, and each period from the first to the last has as many as any other."""
    days, sizes = np.unique(dates[~np.isnat(dates)], return_counts=True)
    return len(days) >= 30 and np.ptp(sizes) == 0 and len(spanned(days)) == len(days)


def opens_iso_year(dates: np.ndarray) -> bool:
    """Whether dates are Mondays that begin with an ISO week 1 and fill that year."""
    days = _days(dates)
    return weekday(days) == 0 and len(days) >= 52 and days[0].item().isocalendar().week == 1


def period_ends(dates: np.ndarray, header: str, weeks: np.ndarray | None) -> tuple[np.ndarray, str] | None:
    """Dates that name their periods by the first day, moved to the last, with the period. `weeks` are week numbers."""
    edge, role, days = period_edge(header), time_role(header), _days(dates)
    if edge == "end" or not len(days):
        return None
    if (months := months_each(dates)) and (edge or role in ("month", "year") or "period" in header.lower()):
        return month_ends(dates, months), {1: "month", 3: "quarter", 12: "year"}[months]
    step, weekdays = usual_step(dates), set((days.astype(int) + 3) % 7)
    weekdays = weekdays if (usual := weekday(dates)) is None else {usual}
    if edge and weekdays == {6} and header.lower().startswith("iso"):  # a Monday's midnight, written in UTC
        return sundays(dates + _DAY), "week"
    if edge and (role == "week" or step in (7, 14, 28)):
        length = 7 if role == "week" else step
        return dates + (length - 1) * _DAY, "week" if length == 7 else "period"
    if len(days) < 2 or len(weekdays) > 1:
        return None
    # No week ends on a Monday. A Sunday ends an ISO week but begins an epidemiological one, and its number tells which.
    if weekdays == {0} and (role == "week" or (weeks is not None and _numbered(dates, weeks))):
        return sundays(dates), "week"
    if weekdays == {6} and weeks is not None and _numbered(dates + _DAY, weeks) and not _numbered(dates, weeks):
        return dates + 6 * _DAY, "week"
    return None


def _numbered(dates: np.ndarray, weeks: np.ndarray) -> bool:
    """Whether most dates lie in the ISO weeks of these numbers."""
    thursdays = dates + (3 - (dates.astype(int) + 3) % 7) * _DAY
    return bool(np.mean((thursdays - thursdays.astype("datetime64[Y]")).astype(int) // 7 + 1 == weeks) > 0.6)


def stray(dates: np.ndarray, parts: np.ndarray | None) -> int | None:
    """A record whose date is far from its neighbours'. `parts` numbers the runs that are each in an order."""
    days = np.unique(dates).astype(int)
    if len(days) < 5:
        return None
    gaps = np.diff(days)
    cut, step = int(gaps.argmax()), np.median(gaps)
    few, many = sorted((days[: cut + 1], days[cut + 1 :]), key=len)
    future = few[0] > np.datetime64("today").astype(int) > many[-1]
    rare = len(few) <= max(1, len(days) // 50) or (future and np.isin(dates.astype(int), few).mean() < 0.02)
    if rare and gaps[cut] > max(300, 30 * step, np.ptp(many)):
        return int(np.flatnonzero(np.isin(dates.astype(int), few))[0])
    return None if parts is None else _out_of_step(dates, parts)


def _out_of_step(dates: np.ndarray, parts: np.ndarray) -> int | None:
    """In an even sequence, a date that would be the next one but for its year or its month."""
    order = np.argsort(parts, kind="stable")
    dates, same = dates[order], np.diff(parts[order]) == 0
    steps = np.diff(dates).astype(int)
    if same.sum() < 4 or not (step := int(np.median(steps[same]))) or abs(step) > 14:
        return None
    if np.mean(np.abs(steps[same] - step) <= 2) < 0.6:
        return None
    for at in np.flatnonzero(same & (np.abs(steps - step) > 26))[:200]:
        due, found = (dates[at] + step * _DAY).item(), dates[at + 1].item()
        own = dates[parts[order] == parts[order][at]]
        if dates[at] + step * _DAY in own and dates[at + 1] - step * _DAY in own:
            continue  # rows in another order, with no date missing
        years = round((found - due).days / 365.25)
        back = at + 2 < len(dates) and same[at + 1] and steps[at] + steps[at + 1] == 2 * step
        if years and (found.month, found.day) == (due.month, due.day):
            first = at == 0 or not same[at - 1]
            return int(order[at if first else at + 1])
        if back and dates[at] + step * _DAY not in own and (found.day == due.day or abs(years)):
            return int(order[at + 1])
    return None
