"""The folder of a fit of every region: what it already holds, and what may be kept."""

import hashlib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from epidence.analyses import regions
from epidence.api import earlier_regions, inputs
from epidence.authorship import written_in
from epidence.errors import InputError
from epidence.files import write_json
from epidence.posterior.problem import Problem
from epidence.replacement import check_folder, remove, updating
from epidence.runs import folder
from epidence.runs.result import FORMAT as RUN_FORMAT
from epidence.sampling import time_limit

FORMAT, MARKER = 1, folder.REGIONS_MARKER


def store(files: Mapping[str, bytes], place: Path, sources: Collection[Path]) -> None:
    with updating(place, folder.MARKER, folder.written, sources) as draft:
        for name, content in files.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_bytes(content)


def summaries(home: Path) -> set[Path]:
    return written_in(home, MARKER, ["regions.csv", "regions.svg", "report.html"])


def design(problem: Problem) -> list[str]:
    """The hash to store, then its equal under the population's other spelling: 5000.0 and 5000 are both on disk."""
    size = problem.population
    spellings = [size] if size is None or size % 1 else [float(size), int(size)]
    return [hashlib.sha256(f"{problem.observations.digest}{one}".encode()).hexdigest() for one in spellings]


def resume(
    out: Path,
    plan: dict[str, Any],
    designs: dict[str, list[str]],
    seed: int | None,
    force: bool,
    sources: Collection[Path],
    inherited: Callable[[bool], bool],
) -> int:
    """The seed to use. Regions fitted to another plan, or to other data, are never mixed in.

    Where the record lists no files, `inherited` judges its regions, given whether the model's text is the same.
    """
    earlier = folder.read_record(out / MARKER, FORMAT) if (out / MARKER).is_file() else {}
    before = earlier.get("designs", {})
    alike = all(before.get(name, own[0]) in own or not (out / name).exists() for name, own in designs.items())
    stored = {name: own[0] for name, own in designs.items()}
    same = earlier.get("plan") == plan and alike
    if earlier and "files" not in earlier and not (same or force):
        same = inherited(earlier.get("plan", {}).get("model") == plan["model"])
    if same and seed in (None, earlier.get("seed")) and not force:
        seed, stored = int(earlier["seed"]), before | stored
    else:
        if earlier and not force:
            raise InputError(
                f"{out} holds regions fitted with another model, other settings or other data. Choose another --out,"
                " or give --force to replace them."
            )
        check_folder(out, MARKER, force)
        for place in out.iterdir() if earlier else ():
            if place.name in before:
                remove(folder.written(place), out, sources)
        seed = inputs.chosen_seed(seed)
    record = {"format": FORMAT, "seed": seed, "plan": plan, "designs": stored, "files": earlier.get("files", {})}
    write_json(record, out / MARKER)
    return seed


def finished_row(place: Path, minutes: float = 0) -> dict[str, Any] | None:
    """The row of a region that is done. One that is damaged is not, nor one that lacked time and now has more."""
    try:
        complete = all((place / name).stat().st_size for name in folder.FILES)
        record = folder.read_record(place / folder.MARKER, RUN_FORMAT)
        hurried = any(concern["kind"] == time_limit.KIND for concern in record["concerns"])
        if hurried and record["verdict"] != "pass" and minutes > record["max_minutes"]:
            return None
        cautions = {
            "misses": any(check["miss"] for check in record["fit_checks"]),
            "warnings": record["data"].get("warnings", []),
        }
        row = regions.stored_row(place) | cautions | {"folder": place.name}
        if record.get("rules", 1) == 1:
            row |= {"earlier": True, "note": f"{row['note']} {earlier_regions.NOTE}".strip()}
            row |= {end: pd.Timestamp(record["settings"][end]) for end in ("start", "end")}
        return row if complete else None
    except (OSError, KeyError, InputError):
        return None
