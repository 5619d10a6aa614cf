"""The result folder, written whole or not at all, and read back."""

import contextlib
import datetime as dt
import json
import tomllib
from collections.abc import Callable, Collection, Container, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

from epidence import authorship
from epidence.errors import InputError, listing
from epidence.files import PathLike, inert, to_json, unguarded, write_csv, write_json
from epidence.language.document import KEPT_FILES
from epidence.language.loading import model_from_text
from epidence.language.model import Model
from epidence.posterior.nowcast import nowcast_table
from epidence.posterior.observations import COLUMNS, Observations
from epidence.posterior.problem import Problem
from epidence.posterior.unknowns import trace_name
from epidence.quantities.derived import stored_name
from epidence.replacement import replacing_folder
from epidence.runs import edits, nowcasts
from epidence.runs.result import FORMAT, Result
from epidence.surveillance.counts import Counts
from epidence.surveillance.repair_names import REPAIRS

MARKER, REGIONS_MARKER = "run.json", "regions.json"
FILES = (MARKER, "summary.csv", "rt.csv", "data.csv", "model.toml", "posterior.nc", "report.html")
FIGURES = (
    "fit",
    "cumulative",
    "residuals",
    "nowcast",
    "rt",
    "compartments",
    "levels",
    "by-level",
    "covariates",
    "priors",
    "trade-offs",
    "chains",
    "diagram",
)

_INPUTS = {"model.toml": edits.model_differs, "data.csv": edits.data_differ}


def is_run(path: PathLike) -> bool:
    return (Path(path) / MARKER).is_file() or (Path(path) / "posterior.nc").is_file()


def full_record(result: Result) -> dict[str, Any]:
    """run.json: the fit's record, with the problem and how its data were read."""
    observations, counts = result.problem.observations, result.counts
    described = {
        "settings": {
            "start": observations.start,
            "end": observations.end,
            "region": counts.region,
            "population": result.problem.population,
            "likelihood": observations.likelihood,
            "series": observations.series,
            "baseline": observations.baseline,
            "steps_per_day": result.problem.steps,
            **({"shares": observations.shares} if observations.shares else {}),
        },
        "observations_hash": observations.digest,
        "data": {
            "label": counts.label,
            "credit": counts.credit,
            "dated": counts.dated,
            "levels": sorted(counts.levels),
            "derived": sorted(counts.derived),
            "incomplete": counts.incomplete,
            "readings": counts.readings,
            "findings": counts.findings,
            "notes": observations.notes,
            "warnings": counts.warnings,
            "per_period": sorted(counts.per_period),
            "repairs": sorted(counts.repairs),
            "reported": None if counts.reported is None else _as_lists(counts.reported),
            "measured": sorted(counts.measured),
            "trials": _as_lists(pd.DataFrame(dict(counts.trials))) if counts.trials else None,
        },
    }
    return json.loads(to_json(result.record | described))


def _as_lists(frame: pd.DataFrame) -> dict[str, Any]:
    return {"date": list(frame.index.strftime("%Y-%m-%d")), **frame.to_dict("list")}


def save(
    result: Result, path: PathLike, force: bool, extras: Callable[[Path], None], inputs: Collection[Path] = ()
) -> None:
    """`extras` writes further files into the folder, and may add to the record, before that is stored."""
    with replacing_folder(path, MARKER, force, written, inputs) as folder:
        result.summary.rename(index=inert).to_csv(folder / "summary.csv", encoding="utf-8")
        result.rt.to_csv(folder / "rt.csv", index=False)
        if late := nowcasts.nowcasts_of(result):
            write_csv(nowcast_table(late), folder / nowcasts.FILE)
        result.counts.frame.rename(columns=inert).to_csv(folder / "data.csv", float_format=_exact, encoding="utf-8")
        for name, content in (stored := result.model.document.stored()).items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(content)
        if copies := {name: authorship.checksum(folder / name) for name in stored if name not in FILES}:
            result.record["model_files"] = copies
        result.trace.to_netcdf(folder / "posterior.nc", engine="h5netcdf")
        extras(folder)
        result.record["files"] = authorship.checksums(folder)
        write_json(full_record(result), folder / MARKER)


def _exact(figure: float) -> str:
    return f"{figure:.0f}" if figure % 1 == 0 else repr(float(figure))


def _copies(folder: Path, record: dict[str, Any]) -> dict[Path, str]:
    """The checksums of the files that the model names."""
    listed = record.get("model_files")
    return {folder / KEPT_FILES / Path(name).name: x for name, x in listed.items()} if isinstance(listed, dict) else {}


def written(folder: Path) -> set[Path]:
    """The files of a result folder that are as epidence wrote them."""
    found = authorship.written_in(folder, MARKER, FILES) | authorship.exports_in(folder, FIGURES)
    copies = {} if (folder / KEPT_FILES).is_symlink() else _copies(folder, authorship.record_in(folder / MARKER))
    found |= {file for file, checksum in copies.items() if file.is_file() and authorship.checksum(file) == checksum}
    if folder / MARKER in found and "files" not in authorship.record_in(folder / MARKER):
        with contextlib.suppress(InputError, ValueError):
            result, model = _read(folder, read_record(folder / MARKER, FORMAT)), folder / "model.toml"
            found |= {folder / name for name in _INPUTS if not _differs(result, folder / name)}
            # A comment changes no result, but it is the user's.
            if tomli_w.dumps(tomllib.loads(text := authorship.text_in(model))).rstrip("\n") != text:
                found.discard(model)
    return {file for file in found if not file.is_symlink()}


def read_record(path: Path, newest: int) -> dict[str, Any]:
    """A stored JSON record, whose format this release knows."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        newer = record["format"] > newest
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(path, error) from None
    if newer:
        raise InputError(
            f"{path} has format {record['format']}, from a newer epidence; this one reads {newest}. Upgrade epidence."
        )
    return record


def damaged(path: Path, error: Exception) -> InputError:
    cause = (
        "it is missing" if not path.exists() else f"{type(error).__name__}: {str(error).partition(chr(10))[0][:120]}"
    )
    return InputError(f"{path} is damaged ({cause}). Restore it from a copy, or run the command again.")


def read_summary(folder: Path) -> pd.DataFrame:
    with _reading(folder / "summary.csv") as file:
        summary = pd.read_csv(file, index_col="name", keep_default_na=False, na_values=[""]).astype(float)
        summary = summary.rename(index=unguarded)
        _require(summary, ["mean", "sd", "median", "lower", "upper", "r_hat", "ess_bulk", "ess_tail"])
        if not summary.index.is_unique:
            raise ValueError("a name has two rows")
    return summary


def read_rt(folder: Path) -> pd.DataFrame:
    with _reading(folder / "rt.csv") as file:
        rt = _dated(file).reset_index()
        _require(rt.select_dtypes("number"), ["median", "lower", "upper", "probability_above_1"])
        if rt.empty or rt["probability_above_1"].isna().any():
            raise ValueError("rows are missing or cut short")
    return rt


def load(path: PathLike) -> Result:
    folder = Path(path)
    if (folder / REGIONS_MARKER).is_file():
        raise InputError(f"{folder} holds a result folder for each region. Give one of them, as in {folder / 'NAME'}.")
    if not is_run(folder):
        raise InputError(f"{folder} is not a result folder: it has no {MARKER}. Give the folder that fit --out wrote.")
    record = read_record(folder / MARKER, FORMAT)
    with _reading(folder / MARKER):
        stated = {folder / name: record["files"][name] for name in _INPUTS} if "files" in record else {}
    for file, checksum in (stated | _copies(folder, record)).items():
        if file.is_file() and authorship.checksum(file) != checksum:
            raise _edited(file)
    result = _read(folder, record)
    for name in () if stated else _INPUTS:
        if _differs(result, folder / name):
            raise _edited(folder / name)
    with _reading(folder / "posterior.nc"):
        model, unknowns = result.model, result.problem.unknowns
        names = [trace_name(stored_name(model, name)) for name in (*unknowns.scalars, *unknowns.vectors)]
        _require(result.trace["posterior"], names)
    return result


def _differs(result: Result, file: Path) -> bool:
    with _reading(file), np.errstate(all="ignore"):
        return _INPUTS[file.name](result)


def _edited(file: Path) -> InputError:
    return InputError(
        f"{file} has been edited or damaged since the fit, so the results in its folder no longer belong to it.\n"
        "Undo the change to use them. To use the new file, give it to epidence fit."
    )


def _read(folder: Path, record: dict[str, Any]) -> Result:
    with _reading(folder / "model.toml") as file:
        model = model_from_text(file.read_text(encoding="utf-8-sig"), str(file), record.get("rules", 1), folder)
    with _reading(folder / "posterior.nc") as file, xr.open_datatree(file, engine="h5netcdf") as stored:
        trace = stored.load()
        _require(trace.children, ["posterior", "log_likelihood", "posterior_predictive", "constant_data"])
        columns = [*COLUMNS, *{"trials"} & set(trace["constant_data"].data_vars)]
        rows = pd.DataFrame({name: trace["constant_data"][name].to_numpy() for name in columns})
    summary, rt = read_summary(folder), read_rt(folder)
    with _reading(folder / "summary.csv"):
        _require(
            summary.index.map(trace_name),
            [name for name, draws in trace["posterior"].data_vars.items() if draws.ndim == 2],
        )
    with _reading(folder / "data.csv") as file:
        frame = _dated(file).rename(columns=unguarded).astype(float)
    with _reading(folder / MARKER):
        _require(record, ["verdict", "concerns", "fit_checks", "conditions", "flags", "sampler", "seed", "versions"])
        result = _assemble(record, model, rows, frame, trace, summary, rt)
        observations, digest = result.problem.observations, record["observations_hash"]
        if observations.digest != digest:
            raise ValueError("it does not match posterior.nc")
    with _reading(folder / "rt.csv"):
        if list(rt["date"]) != list(pd.date_range(observations.start, observations.end)):
            raise ValueError(f"it needs a row for each day from {observations.start} to {observations.end}")
    return result


@contextlib.contextmanager
def _reading(file: Path) -> Iterator[Path]:
    try:
        yield file
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RuntimeError, IndexError) as error:
        raise damaged(file, error) from None


def _require(present: Container[object], names: Sequence[str]) -> None:
    if missing := [name for name in names if name not in present]:
        raise ValueError(f"the folder lacks {listing(missing, 4)}")


def _dated(path: Path) -> pd.DataFrame:
    return _by_date(pd.read_csv(path))


def _by_date(table: pd.DataFrame) -> pd.DataFrame:
    frame = table.set_index("date")
    return frame.set_axis(pd.DatetimeIndex(pd.to_datetime(frame.index, format="ISO8601")).as_unit("s"))


def _assemble(record: dict[str, Any], model: Model, rows: pd.DataFrame, frame: pd.DataFrame, *tables: Any) -> Result:
    chosen, data = record["settings"], record["data"]
    start, end = (dt.date.fromisoformat(chosen[key]) for key in ("start", "end"))
    shares = {name: np.array(table, float) for name, table in chosen.get("shares", {}).items()}
    observations = Observations(
        rows, start, (end - start).days, chosen["baseline"], chosen["likelihood"], tuple(data["notes"]), shares
    )
    trials = _by_date(pd.DataFrame(data.get("trials") or {"date": []})).astype(float)
    counts = Counts(
        frame,
        frozenset(data["levels"]),
        data["label"],
        chosen["region"],
        chosen["population"],
        dated=data["dated"],
        credit=data["credit"],
        derived=frozenset(data["derived"]),
        incomplete={name: tuple(map(dt.date.fromisoformat, dates)) for name, dates in data["incomplete"].items()},
        readings=tuple(data["readings"]),
        findings=tuple(data["findings"]),
        warnings=tuple(data.get("warnings", ())),
        per_period=frozenset(data.get("per_period", ())),
        repairs=frozenset(data.get("repairs", REPAIRS)),
        reported=_by_date(pd.DataFrame(data["reported"])).astype(float) if data.get("reported") else None,
        measured=frozenset(data.get("measured", ())),
        trials={str(name): x.dropna() for name, x in trials.items()},
    )
    trace, summary, rt = tables
    return Result(
        Problem(model, observations, chosen["population"], chosen["steps_per_day"]), counts, trace, summary, rt, record
    )
