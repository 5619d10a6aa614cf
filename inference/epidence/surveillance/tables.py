"""Files and DataFrames as tables of raw cells under a header."""

import contextlib
import csv
import dataclasses
import functools
import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epidence.decoding import decode, read_bytes
from epidence.errors import InputError, suggestion
from epidence.surveillance import vocabulary
from epidence.surveillance.cells import is_number, text_of
from epidence.surveillance.date_spellings import lacks_year, looks_like_date
from epidence.surveillance.lexicon import FOREIGN, YEARS
from epidence.surveillance.stacked_headers import stacked_header

MAX_BYTES, MAX_ROWS, MAX_COLUMNS = 500_000_000, 10_000_000, 20_000
_HEAD, _MOST_QUOTED = 200, 20
_WEEKS = [[str(week + 1) for week in range(size)] for size in (52, 53)]

type Row = tuple[int, Sequence[Any]]


@dataclass(frozen=True)
class Table:
    """`names` are what else may say which series this is: the sheet, the file, the title.

    `fetch` takes column positions, and gives the rows' line numbers and their cells as [row, column].
    `rows` gives those of the file as they stand, the header among them.
    """

    label: str
    header: Sequence[str]
    sample: Sequence[Sequence[Any]]
    names: Sequence[str]
    fetch: Callable[[Sequence[int]], tuple[np.ndarray, np.ndarray]]
    rows: Callable[[], Iterator[Row]]
    unit: str = "line"
    separator: str = ","

    def quotes(self, wanted: Collection[int]) -> dict[int, str]:
        """Some lines' cells for an error to show, each indented on a line of its own."""
        if not wanted:
            return {}
        lines, grid = self.fetch(range(min(len(self.header), _MOST_QUOTED)))
        rows = ((int(line), row) for line, row in zip(lines, grid, strict=True) if line in wanted)
        return {line: "\n    " + self.separator.join(map(text_of, row))[:200] for line, row in rows}


def read_tables(path: Path, sheet: str | None, content: bytes | None = None) -> list[Table]:
    label = str(path)
    content = _unpacked(read_bytes(path, MAX_BYTES) if content is None else content, label)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(content, path, sheet)
    if content.startswith(b"PAR1"):
        return [_parquet(content, path)]
    return [_delimited(decode(content, label, FOREIGN), path)]


@contextlib.contextmanager
def _opening(label: str, kind: str, *errors: type[BaseException]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except errors as error:
        cause = (str(error) or type(error).__name__).splitlines()[0][:100]
        raise InputError(f"{label}: this {kind} cannot be opened ({cause}). Download or save it again.") from None


def _too_large(label: str, what: str) -> InputError:
    return InputError(f"{label}: this is over the limit of {what}. Keep only the regions and columns that you need.")


def _unpacked(content: bytes, label: str) -> bytes:
    size = 0
    with _opening(
        label, "compressed file", OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError
    ):
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        if content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
            size = sum(member.file_size for member in members)
            if len(members) == 1 and size <= MAX_BYTES:
                content = archive.read(members[0])
    if max(size, len(content)) > MAX_BYTES:
        raise _too_large(label, f"{MAX_BYTES // 10**6} MB once unpacked")
    return content


def _workbook(content: bytes, path: Path, sheet: str | None) -> list[Table]:
    import python_calamine as calamine

    tables = []
    with _opening(str(path), "workbook", calamine.CalamineError, OSError):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet and sheet not in book.sheet_names:
            raise InputError(f'{path}: there is no sheet "{sheet}". {suggestion(sheet, book.sheet_names)}')
        shown = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
        for name in [sheet] if sheet else shown:
            rows = list(enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1))
            if any(_width(cells) for _, cells in rows):
                tables.append(_from_rows(rows.__iter__, f'{path}, sheet "{name}"', [name, path.name], "row"))
    if not tables:
        raise InputError(f"{path}: the workbook is empty. Check that it was saved.")
    return tables


def _parquet(content: bytes, path: Path) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with _opening(str(path), "Parquet file", pa.ArrowException, OSError, ValueError):
        file = pq.ParquetFile(io.BytesIO(content))
        if file.metadata.num_rows > MAX_ROWS:
            raise _too_large(str(path), f"{MAX_ROWS:,} rows")
        return frame_table(file.read().to_pandas(), str(path), [path.name])


def frame_table(frame: pd.DataFrame, label: str = "the DataFrame", names: Sequence[str] = ()) -> Table:
    if len(frame) > MAX_ROWS or frame.shape[1] > MAX_COLUMNS:
        raise _too_large(label, f"{MAX_ROWS:,} rows or {MAX_COLUMNS:,} columns")
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True, names=[name or "" for name in frame.index.names])

    def fetch(positions: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(1, len(frame) + 1), frame.iloc[:, list(positions)].astype(object).to_numpy()

    sample = frame.head(_HEAD).astype(object).to_numpy().tolist()
    levels = (name if isinstance(name, tuple) else [name] for name in frame.columns)
    header = [" ".join(filter(None, map(text_of, parts))) for parts in levels]
    return Table(label, header, sample, names, fetch, lambda: enumerate([header, *fetch(range(len(header)))[1]]), "row")


def _delimited(text: str, path: Path) -> Table:
    label, encoded = str(path), text.encode("utf-8", "replace")
    if not text.strip():
        raise InputError(f"{label}: the file is empty. Check that it was saved or downloaded in full.")
    if re.match(r"\s*(<!doctype|<html|<\?xml|\{|\[\s*\{|%PDF)", text[:200], re.IGNORECASE):
        raise InputError(f"{label}: this is a web page, PDF or JSON, not a table. Download the raw CSV or Excel file.")
    if text.count("\n") > MAX_ROWS:
        raise _too_large(label, f"{MAX_ROWS:,} rows")
    if _is_wrapped(text):
        return _delimited("\n".join(line.strip()[1:-1].replace('""', '"') for line in text.splitlines()), path)

    def rows(separator: str) -> Iterator[Row]:
        lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(encoded), encoding="utf-8", newline="")
        if separator == " ":
            lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
        line = 1
        try:
            for cells in reader:
                if reader.line_num > line + 1 and any(
                    cell.count(separator) > 1 and _has_rows(cell, separator) for cell in cells
                ):
                    raise csv.Error
                yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{label}, line {line}: a quote is never closed, or a cell is huge. Mend that line."
            ) from None

    @functools.cache
    def merit(separator: str) -> tuple[int, bool, int]:
        head: list[Row] = []
        with contextlib.suppress(InputError):
            head.extend(islice(rows(separator), 60))
        body = [row for row in head if not _is_comment(row[1])] or head
        width, count = _usual_width(body)
        fits = width > 1 and count > 0.6 * sum(_width(cells) > 1 for _, cells in body)
        return (_header(head)[1] if fits else 0), fits, count

    present = [separator for separator in ",;\t|" if separator in text[:200_000]]
    top = [line for line in text[:200_000].splitlines()[:60] if line.strip()]
    if len(top) > 1 and len({line.count(";") for line in top}) == 1 and top[0].count(";") > 1 and "," not in top[0]:
        present = [separator for separator in present if separator != ","]  # its commas are decimal ones
    separator = max(present, key=merit, default=",")
    loose = not merit(separator)[1] or (separator == "\t" and merit(separator)[0] < 2)  # a header typed with spaces
    if loose and merit(" ")[0] > 3 and not looks_like_date(text.strip().rsplit("\n", 1)[-1]):
        separator = " "
    return dataclasses.replace(_from_rows(lambda: rows(separator), label, [path.name], "line"), separator=separator)


def _is_wrapped(text: str) -> bool:
    """Whether each line is one quoted cell, as when a spreadsheet has opened the file with the wrong separator."""
    top = [line.strip() for line in text[:20_000].splitlines()[:20] if line.strip()]
    return len(top) > 2 and all(re.fullmatch(r'"([^"]|"")*"', line) and "," in line for line in top[:-1])


def _has_rows(cell: str, separator: str) -> bool:
    """Whether a quoted cell has swallowed rows of figures."""
    return sum(sum(map(is_number, line.split(separator)[:50])) > 0 for line in cell.split("\n")[1:20]) > 1


def _width(cells: Sequence[Any]) -> int:
    return next((i for i in range(len(cells), 0, -1) if text_of(cells[i - 1])), 0)


def _is_comment(cells: Sequence[Any]) -> bool:
    return bool(cells) and text_of(cells[0]).startswith("#")


def _is_footnote(cells: Sequence[Any]) -> bool:
    return not any(is_number(cell) or looks_like_date(cell) or lacks_year(cell) for cell in cells)


def _usual_width(rows: Sequence[Row]) -> tuple[int, int]:
    widths = Counter(len(cells) for _, cells in rows if _width(cells))
    return max(widths.items(), key=lambda item: (item[0] > 1 and item[1] > 1, item[1], item[0]), default=(0, 0))


def _is_figure(text: str) -> bool:
    return is_number(text) and not looks_like_date(text)


def _header(rows: Sequence[Row]) -> tuple[int, int]:
    """The position of the row that reads most like a header, and its score."""
    start = next((at for at, (_, cells) in enumerate(rows) if _width(cells) and not _is_comment(cells)), 0)
    if any(_is_comment(cells) for _, cells in rows[:start]):
        # A comment is the header only if figures follow it directly.
        position, score = _header(rows[start:])
        if score > 1 and not any(is_number(cell) for _, cells in rows[start : start + position] for cell in cells[:60]):
            return start + position, score
    best = (0, -1)
    for position, (_, cells) in enumerate(rows[:100]):
        texts = [text for text in map(text_of, cells[:60]) if text]
        if not texts or (best[1] > 3 and any(map(_is_figure, texts))):
            continue
        dates = sum(looks_like_date(text) or lacks_year(text) for text in texts)
        figures = list(filter(_is_figure, texts))
        names = [text for text in texts if len(text) < 80 and text not in figures]
        codes = [name for name in names if re.fullmatch(r"\(?[A-Z]{1,2}\)?", name)]
        names = [name for name in names if name not in codes] if len(codes) > max(9, len(names) / 2) else names
        score = 2 * any(map(vocabulary.time_role, names)) + any(vocabulary.place_rank(n) is not None for n in names)
        score += 2 * any(map(vocabulary.series_meaning, names)) + any(map(vocabulary.is_value, names))
        if dates > 2 and not figures:
            # A line list's rows have dates too, but there so have the rows around.
            below = (
                cell
                for _, row in (*rows[max(position - 1, 0) : position], *rows[position + 1 : position + 4])
                for cell in row[1:60]
            )
            listed = sum(map(looks_like_date, below)) > 2
            score = 8 if dates >= len(texts) / 2 and not listed else 0
        elif figures or dates:
            texts = texts[:-1] if vocabulary.is_sum(texts[-1]) else texts
            across = len(figures) > 2 and figures == texts[-len(figures) :] and not dates
            years = all(re.fullmatch(YEARS, text) for text in figures) and len(set(figures)) > 2
            weeks = [text.lstrip("0") for text in figures] in _WEEKS
            score = (
                6
                if across and weeks
                else 3
                if across and (any(map(vocabulary.time_role, names)) or (years and best[1] < 3))
                else 0
            )
        else:
            score = score + 1 + (len(texts) > 2) if len(texts) > 1 else min(score, 1)
        if score > best[1]:
            best = (position, score)
    return best


def _from_rows(rows: Callable[[], Iterator[Row]], label: str, names: list[str], unit: str) -> Table:
    head = list(islice(rows(), _HEAD))
    position, _ = _header(head)
    if len(head[position][1]) > MAX_COLUMNS:
        raise _too_large(label, f"{MAX_COLUMNS:,} columns")
    first, position, header = stacked_header([cells for _, cells in head], position)
    header[:1] = [name.lstrip("#").strip() for name in header[:1]]
    body = [cells for _, cells in head[position + 1 :] if _width(cells) and not _is_comment(cells)]
    while len(body) > 1 and 2 * _width(body[-1]) < len(header) and _is_footnote(body[-1]):
        body.pop()
    if len(body) > 1 and all(len(cells) == _width(cells) == len(header) + 1 for cells in body):
        dated = looks_like_date(body[0][0]) and len({cells[0] for cells in body}) == len(body)
        if body[0][0] == "1" or (dated and not vocabulary.time_role(header[0])):
            header.insert(0, "")  # R writes no name over its rows' names
    size = len(header)
    # Text puts every row's cells under the header, so one more than it has means a stray separator.
    named = _width(header) if unit == "line" and size == _width(header) else size

    def fetch(positions: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        lines: list[int] = []
        picked: list[Any] = []
        pick = itemgetter(*positions) if len(positions) > 1 else lambda cells: [cells[i] for i in positions]
        for line, cells in islice(rows(), position + 1, None):
            if not cells or (isinstance(cells[0], str) and cells[0].startswith("#")):
                continue
            if len(cells) < size:
                cells = [*cells, *[""] * (size - len(cells))]
            elif len(cells) > named and any(map(is_number, cells[named:])) and any(map(is_number, cells[:named])):
                raise InputError(
                    f"{label}, {unit} {line}: there are {_width(cells)} cells under a header of {named}.\n"
                    "A separator inside a number or a name does this. Put that cell in quotes, or name the column."
                )
            lines.append(line)
            picked.extend(pick(cells))
        return np.array(lines), np.fromiter(picked, np.object_, len(picked)).reshape(len(lines), len(positions))

    titles = [" ".join(map(text_of, cells)) for _, cells in head[:first]]
    sample = [[*cells, *[""] * (size - len(cells))] for cells in body]
    return Table(label, header, sample, [*names, *titles], fetch, rows, unit)
