"""Telling the files that epidence wrote from everyone else's.

A folder's record lists its files' checksums, and a page carries its own. Other files, and all those of releases that
kept no checksums, are known by their layout.
"""

import codecs
import csv
import hashlib
import io
import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

type Test = Callable[[Path], bool]

FIGURE_DPI = 170

# A key that each of our records has, besides `format`.
_RECORDS = {
    "run.json": "verdict",
    "comparison.json": "models",
    "analysis.json": "analysis",
    "regions.json": "designs",
    "calibration.json": "plan",
}
_INTERVAL = "(,lower,upper)?"
_HEADERS = {
    "summary": "name,mean,sd,median,lower,upper,r_hat,ess_bulk,ess_tail|model,series,horizon,forecasts,.*,coverage_90",
    "rt": "(model,)?date,day,median,lower,upper,probability_above_1",
    "lessons": "name,contraction,prior_mass,.*,lesson",
    "priors": "name,prior,reason",
    "checks": "series,reports,coverage,autocorrelation,miss",
    "models": "model,verdict,misses_data,log_evidence,.*",
    "by_series": "model,series,elpd_loo(,elpd_lfo)?",
    "numbers": "model,name,median,lower,upper",
    "regions": "region,verdict,cases,start,end,.*,folder,note",
    "scenarios": f"scenario,outcome,value{_INTERVAL}",
    "threshold": f"parameter,critical{_INTERVAL},share_crossing|parameters,least,greatest,share_below_1",
    "grid": ".*,value(,lower,upper,probability_below_1)?,stable",
    "sensitivity": "name,prcc,lower,upper,elasticity(,elasticity_lower,elasticity_upper)?",
    "samples": r".*,output_\w+",
    "strategies": "strategy,cost,.*,sweeps",
    "outcomes": f"strategy,outcome,value{_INTERVAL}",
    "controls": "strategy,day,control,value",
    "estimates": "name,estimate,file_value",
    "errors": "series,estimate,file_value",
    "curves": "series,date,reported,estimate,file_value",
    "scores": "model,origin,series,horizon,observed,.*,baseline_log_wis",
    "fits": "origin,model,verdict,reason",
    "calibration": "name,p_value,coverage_50,.*,uniform",
    "ranks": "replicate,.*,log_likelihood",
    "forecast": "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value",
    "weights": "run,verdict,weight",
}
_QUANTILES = [f"{level:g}" for level in (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)]
_SEAL = re.compile(r'<meta name="generator" content="epidence (\w+)">\n')


def _plain(content: bytes) -> bytes:
    """Without what Git, or an editor on another system, changes unasked."""
    return content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\n")


def _bytes(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.is_file() else b""
    except OSError:
        return b""


def text_in(path: Path) -> str:
    """Empty for anything that cannot be read."""
    return _plain(_bytes(path)).decode(errors="replace")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def checksum(path: Path) -> str:
    return _digest(_bytes(path) if path.suffix in (".nc", ".png", ".pdf") else _plain(_bytes(path)))


def checksums(folder: Path) -> dict[str, str]:
    """For a folder's record. The page is left out, as `report` writes it again."""
    return {
        path.name: checksum(path)
        for path in sorted(folder.iterdir())
        if path.is_file() and path.suffix != ".html" and path.name not in _RECORDS
    }


def sealed(page: str) -> str:
    digest = _digest(_plain(page.encode(errors="replace")))
    return page.replace("<head>\n", f'<head>\n<meta name="generator" content="epidence {digest}">\n', 1)


def record_in(path: Path) -> dict[str, Any]:
    """One of our JSON records, or a calibration's replicate. Empty for any other file."""
    try:
        record = json.loads(text_in(path))
    except (ValueError, RecursionError):
        return {}
    ours = isinstance(record, dict) and {"format", _RECORDS.get(path.name, "verdict")} <= record.keys()
    return record if ours else {}


def is_page(path: Path) -> bool:
    page = text_in(path)
    if seal := _SEAL.search(page):
        return seal[1] == _digest(page.replace(seal[0], "", 1).encode())
    kicker = re.search(r'<header>\n<p class="kicker">[\w ]+ of (a )?compartmental model', page)
    return bool(kicker) and page.startswith("<!doctype html>\n") and page.endswith("</pre>\n</body>\n</html>")


def is_figure(path: Path) -> bool:
    """Matplotlib's, but unlike its default: an SVG or PDF with no date, or a PNG of our resolution."""
    content = _bytes(path)
    if content.startswith(b"\x89PNG"):
        return b"Software\0Matplotlib" in content and b"pHYs" + round(FIGURE_DPI / 0.0254).to_bytes(4) in content
    if content.startswith(b"%PDF"):
        return b"/Creator (Matplotlib" in content and b"/CreationDate" not in content and b"/ModDate" not in content
    svg = text_in(path)
    marks = ('standalone="no"?>\n<!DOCTYPE svg', "</dc:format>\n   </cc:Work>", '\n <g id="figure_1">')
    return all(mark in svg for mark in marks) and "<dc:date>" not in svg


def is_table(path: Path) -> bool:
    """A CSV or LaTeX table with the header that goes with its name."""
    header, *rest = text_in(path).split("\n")
    if path.suffix == ".tex":
        if not header.startswith(r"\begin{tabular}") or rest[:1] + rest[-1:] != [r"\toprule", r"\end{tabular}"]:
            return False
        header = rest[1].replace("\\", "").strip().replace(" & ", ",")
    return path.stem in _HEADERS and bool(re.fullmatch(_HEADERS[path.stem], header))


def _rows(path: Path) -> list[list[str]]:
    try:
        return list(csv.reader(io.StringIO(text_in(path)))) or [[]]
    except csv.Error:
        return [[]]


def is_forecast(path: Path) -> bool:
    """Other teams' forecasts have the same header, so the rows must be laid out as ours are too."""
    header, *rows = _rows(path)
    if ",".join(header) != _HEADERS["forecast"] or not rows or any(len(row) != len(header) for row in rows):
        return False
    _, targets, horizons, _, locations, _, levels, values = zip(*rows, strict=True)
    return (
        list(levels) == _QUANTILES * (len(rows) // len(_QUANTILES))
        and all(target.startswith(("wk inc ", "wk prev ")) for target in targets)
        and (horizons[0], len(set(locations))) == ("1", 1)
        and all(map(_is_rounded, values))
    )


def is_trajectory(path: Path) -> bool:
    """Days from 0, and numbers to our ten digits. A table of counts by day has no such digits."""
    header, *rows = _rows(path)
    if header[:1] != ["day"] or len(rows) < 2 or [row[:1] for row in rows] != [[str(day)] for day in range(len(rows))]:
        return False
    cells = [cell for row in rows for cell in row[1:]]
    precise = any(len(cell.partition("e")[0].replace(".", "").lstrip("-0")) == 10 for cell in cells if "." in cell)
    at_rest = len(header) > 2 and all(row[1:] == rows[0][1:] for row in rows)
    return all(map(_is_rounded, cells)) and (precise or at_rest)


def _is_rounded(cell: str) -> bool:
    try:
        return f"{float(cell):.10g}" == cell
    except ValueError:
        return False


def recognised(path: Path) -> bool:
    """Whether a file has the layout that goes with its name in one of our folders."""
    if path.name == "posterior.nc":
        content = _bytes(path)
        return content.startswith(b"\x89HDF") and b"R_start" in content
    if path.suffix == ".json":
        return bool(record_in(path))
    tests = {".csv": is_table, ".tex": is_table, ".html": is_page} | dict.fromkeys((".svg", ".pdf", ".png"), is_figure)
    return path.suffix in tests and tests[path.suffix](path)


def written_in(folder: Path, marker: str, names: Iterable[str]) -> set[Path]:
    """The files of a folder that are as we wrote them: those that its record lists, or else those of these names."""
    listed = record_in(folder / marker).get("files")
    listed = listed if isinstance(listed, dict) else {}
    wanted = {marker, *names, *listed}
    return {
        path
        for path in (folder.iterdir() if folder.is_dir() else ())
        if path.name in wanted and not path.is_symlink()
        if (checksum(path) == listed[path.name] if path.name in listed else recognised(path))
    }


def exports_in(folder: Path, figures: Iterable[str]) -> set[Path]:
    """What `report` left beside a result, which goes out of date with it."""
    paths = [path for name in figures for path in (folder / "figures").glob(f"{name}.???")]
    return {
        path
        for path in (*paths, *(folder / "tables").glob("*"))
        if not (path.is_symlink() or path.parent.is_symlink()) and path.suffix != ".json" and recognised(path)
    }
