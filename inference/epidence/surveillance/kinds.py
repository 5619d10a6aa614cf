"""Whether a column's figures are running totals or counts for a period."""

import numpy as np
import pandas as pd

from epidence.surveillance.vocabulary import Kind


def placeholders(values: np.ndarray) -> np.ndarray:
    """The zeros in a running total that can only mean "not reported"."""
    return (values == 0) & (np.fmax.accumulate(values) >= 10)


def judge_together(values: np.ndarray, parts: np.ndarray) -> Kind | None:
    """The kind that many short series leave little doubt of. Each part's figures are together, in date order."""
    parts, values = parts[values > 0], values[values > 0]
    pairs = (np.diff(parts) == 0) & (values[:-1] >= 5)
    ratios = (values[1:] / values[:-1])[pairs]
    if (ratios < 0.8).sum() >= max(4, 0.2 * len(ratios)):
        return "per-period"
    return "cumulative" if len(ratios) >= 30 and np.mean(ratios < 1) <= 0.02 else None


def run_within_years(figures: pd.Series) -> bool:
    """Whether figures by date rise through each year, and fall only as the next begins."""
    steps = figures.diff().iloc[1:]
    # A week belongs to the year of its middle.
    within = np.diff((figures.index - pd.Timedelta(days=3)).year) == 0
    rises, falls = (steps[within] > 0).sum(), (steps[within] < 0).sum()
    return bool(rises >= 8 and falls <= 0.05 * rises and (steps[~within] < 0).any())


def too_smooth(values: np.ndarray) -> bool:
    """Whether figures vary far less than counts do: a Poisson's second difference has 6 times its mean as variance."""
    return len(values) >= 30 and values.mean() > 20 and np.median(np.diff(values, 2) ** 2 / (values[1:-1] + 1)) < 0.4


def judge(values: np.ndarray) -> tuple[Kind, bool]:
    """The kind that figures in date order suggest, and whether they leave little doubt."""
    values = values[~np.isnan(values)]
    if (values < 0).any():
        return "per-period", True
    reported = values[~placeholders(values)]
    if (reported > 0).sum() >= 6 and np.mean(np.diff(reported[reported > 0]) < 0) <= 0.03:
        values = reported
    before, after = values[:-1][values[:-1] > 0], values[1:][values[:-1] > 0]
    falls = 1 - after[after < before] / before[after < before]
    if not len(falls):
        return "cumulative", len(before) >= 8
    share = len(falls) / len(before)
    if len(before) >= 20 and share <= 0.1 and np.median(falls) > 0.7 and np.mean(after > before) > 0.6:
        return "cumulative", True  # a total for the year to date
    if values[-1] < 0.5 * values.max() and (len(falls) > 1 or len(before) < 8):
        return "per-period", len(falls) > 2 or values[-1] == 0
    if share <= 0.1 or (len(falls) == 1 and falls[0] < 0.3):
        return "cumulative", share <= 0.1 and np.median(falls) < 0.1
    if share < 0.25 and np.median(falls) < 0.03:
        return "cumulative", False
    return "per-period", share >= 0.25 and len(falls) > 2


def only_rise(values: np.ndarray) -> bool:
    """Whether figures never fall for weeks, by steps as rough as counts, yet too slowly for an epidemic's rise."""
    steps = np.diff(values := values[values > 0])
    if (steps > 0).sum() < 28 or (steps < 0).any() or values[-1] > 2.5 * values[len(values) // 2]:
        return False
    return judge(steps) == ("per-period", True)


def rise_from_high(values: np.ndarray) -> bool:
    """Whether figures begin far above their steps, as a running total from the first period does not."""
    values = values[~np.isnan(values)]
    return len(values) > 2 and bool(values[0] > 4 * np.median(np.diff(values)) > 0)


def are_scattered(dates: np.ndarray, parts: np.ndarray, values: np.ndarray) -> bool:
    """Whether many parts each have a row now and then, mostly of one case, as only counts for a period do."""
    size = len(np.unique(parts))
    return size >= 5 and len(dates) < 0.2 * size * len(np.unique(dates)) and bool(np.mean(values == 1) > 0.6)
