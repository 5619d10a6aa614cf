"""Each region's problem, and the table that sums up their result folders."""

import datetime as dt
import math
from pathlib import Path
from typing import Any

import pandas as pd

from epidence.errors import listing
from epidence.language.model import Model
from epidence.posterior.onset import head_counts
from epidence.posterior.problem import Problem
from epidence.posterior.window import Choices, choose_window, pose
from epidence.runs.folder import MARKER, read_record, read_rt, read_summary
from epidence.runs.result import FORMAT
from epidence.surveillance.counts import Counts, base_name

FEWEST_CASES = 20
TOO_FEW, ERROR = "too few cases", "error"
NUMBERS = ("R0", "R_end")


def cases_in(counts: Counts, start: dt.date, end: dt.date) -> float:
    """The rise in confirmed cases, or else the most that any series rises or reaches. NaN if none counts people."""
    frame, levels = head_counts(counts).loc[: pd.Timestamp(end)], list(map(base_name, counts.levels))
    before = frame.loc[: pd.Timestamp(start)].max().fillna(0)
    sizes = frame.loc[pd.Timestamp(start) :].max().fillna(0) - before.mask(before.index.isin(levels), 0)
    return max(float(sizes.get("confirmed", 0) or sizes.max()), 0.0) if len(sizes) else math.nan


def pose_region(model: Model, counts: Counts, choices: Choices) -> tuple[dict[str, Any], tuple[Problem, Counts] | None]:
    """The start of the region's row in the table, and its problem unless it has too few cases."""
    start, end = choose_window(model, counts, choices)
    row = {"cases": cases_in(counts, start, end), "start": pd.Timestamp(start), "end": pd.Timestamp(end)}
    if row["cases"] < FEWEST_CASES and not counts.measured:
        return row | {"verdict": TOO_FEW, "note": f"A fit needs {FEWEST_CASES} cases in its window."}, None
    return row, pose(model, counts, choices)


def stored_row(folder: Path) -> dict[str, Any]:
    """The rest of the row, from the region's result folder."""
    record, summary = read_record(folder / MARKER, FORMAT), read_summary(folder)
    row = {"verdict": record["verdict"]}
    for name in summary.index.intersection(NUMBERS):
        row |= {name: summary["median"][name], **{f"{name}_{end}": summary[end][name] for end in ("lower", "upper")}}
    missed = [check["series"] for check in record["fit_checks"] if check["miss"]]
    notes = [f"The model misses {listing(missed, 8)}."] * bool(missed)
    notes += [concern["message"].split(". ")[0].partition(": ")[0] + "." for concern in record["concerns"]]
    notes += record["data"].get("warnings", [])
    return row | {"probability_above_1": read_rt(folder)["probability_above_1"].iloc[-1], "note": " ".join(notes)}


def region_table(rows: dict[str, dict[str, Any]]) -> pd.DataFrame:
    numbers = [f"{name}{end}" for name in NUMBERS for end in ("", "_lower", "_upper")] + ["probability_above_1"]
    table = pd.DataFrame([{"region": name} | row for name, row in rows.items()])
    table = table.reindex(columns=["region", "verdict", "cases", "start", "end", *numbers, "folder", "note"])
    return table.astype({"folder": object, "note": object}).fillna({"folder": "", "note": ""})
