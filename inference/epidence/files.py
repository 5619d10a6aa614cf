"""Where files live, and how they are read and written without loss."""

import codecs
import hashlib
import json
import os
import re
import shutil
import tempfile
import unicodedata
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import platformdirs

from epidence.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

type PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY_PAGES = ["cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "cp932", "gb18030"]


def bundled(folder: str) -> Path:
    """`models` or `data`: inside the package in a wheel, at the root in a checkout."""
    package = Path(__file__).parent
    shipped = package / "bundled" / folder
    return shipped if shipped.is_dir() else package.parents[1] / folder


def cache_folder() -> Path:
    return Path(os.environ.get("EPIDENCE_CACHE") or platformdirs.user_cache_dir("epidence"))


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = b"" if (size := path.stat().st_size) > limit else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if max(size, len(content)) > limit:
        raise InputError(f"{path}: the file is over the limit of {limit // 10**6:,} MB. Keep only what you need.")
    return content


def decode(content: bytes, label: str) -> str:
    """The text, with Unix line ends."""
    encoding = _encoding(content)
    text = content.decode(encoding, "replace").rstrip("\0\x1a")
    if text.count("\0") > max(2, len(text) / 500):
        raise InputError(f"{label}: this is not text in an encoding that can be recognised. Save it as UTF-8.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").replace("\0", "")


def _encoding(content: bytes) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    head = content[:4000]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # A legacy page hardly ever forms a UTF-8 letter by chance, so a file with one has only stray bytes.
        head_text = content[:2_000_000].decode("utf-8", "replace")
        strays = head_text.count("\ufffd")
        if not 0 < strays <= len(re.findall(r"[^\x00-\x7f]", head_text)) / 2:
            return _code_page(content)
    return "utf-8"


def _code_page(content: bytes) -> str:
    import charset_normalizer

    sample = b"\n".join(line for line in content[:2_000_000].splitlines() if not line.isascii())[:50_000]
    # The detector stumbles on a few accented capitals, so text that is plainly Western skips it.
    if not re.search(r"[^\x00-\x7f\xa0°ºª«»“”‘’–—€À-ÿ]|[À-ÿ]{3}", sample.decode("cp1252", "replace")):
        return "cp1252"
    matches = charset_normalizer.from_bytes(sample, cp_isolation=_LEGACY_PAGES)
    # A few accented letters fit several pages equally well: the list's order breaks the tie.
    ranked = sorted(
        (round(match.chaos, 1), _LEGACY_PAGES.index(name), name)
        for match in matches
        for name in match.could_be_from_charset
        if name in _LEGACY_PAGES
    )
    return ranked[0][2] if ranked else "latin-1"


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once it is complete."""
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}{target.suffix}"
    try:
        if target.exists() and not target.is_file() and not target.is_dir():
            yield target  # a pipe or a terminal
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror}). Choose another place.") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def check_folder(path: PathLike, marker: str, force: bool) -> None:
    """Refuse, before any work, a place where results cannot go. `marker` is the file that shows a folder to be ours."""
    target = Path(path)
    try:
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            if not (target / marker).is_file():
                raise InputError(
                    f"{target} exists and holds no {marker}, so it will not be replaced. Choose another --out."
                )
            if not force:
                raise InputError(
                    f"{target} already holds results. Choose another --out, or give --force to replace them."
                )
        if Path.cwd().is_relative_to(target.resolve()):
            raise InputError(f"{target} is the folder that you are in. Give a new folder inside it, as in --out run.")
        nearest = next(folder for folder in target.absolute().parents if folder.exists())
        Path(tempfile.mkdtemp(dir=nearest)).rmdir()
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror}). Choose another --out.") from None


@contextmanager
def replacing_folder(path: PathLike, marker: str, force: bool) -> Iterator[Path]:
    """A folder to fill, which takes the place of `path` only once it is complete."""
    check_folder(path, marker, force)
    target = Path(path).resolve()
    draft, old = (target.with_name(f".{target.name[:100]}.{state}-{uuid.uuid4().hex[:8]}") for state in ("new", "old"))
    try:
        draft.mkdir(parents=True)
        yield draft
        check_folder(path, marker, force)
        if target.exists():
            target.rename(old)
        draft.rename(target)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Free some space, or choose another --out."
        ) from None
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)


def to_json(content: object) -> str:
    """Strict JSON: a number that is not finite becomes null."""

    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else str(value)

    finite = json.loads(json.dumps(content, default=plain), parse_constant=lambda _: None)
    return json.dumps(finite, indent=2, ensure_ascii=False)


def write_json(content: object, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_text(to_json(content) + "\n", encoding="utf-8")


def write_csv(table: "pd.DataFrame", path: PathLike, digits: int = 10) -> None:
    with replacing(path) as draft:
        draft.write_text(to_csv(table, digits), encoding="utf-8", newline="")


def to_csv(table: "pd.DataFrame", digits: int = 10) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def inert(cell: Any) -> Any:
        return (
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
            else cell
        )

    safe = table.apply(lambda column: column if column.dtype.kind in "biufM" else column.map(inert))
    return safe.rename(columns=inert).to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n")


def safe_names(names: Iterable[str]) -> dict[str, str]:
    """A folder name for each, safe on any system. One that had to change ends in a hash, so none collide."""
    given = list(names)
    cases = Counter(name.casefold() for name in given)
    safe = {}
    for name in given:
        plain = re.sub(r"[^A-Za-z0-9 _-]+", "_", unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode())
        plain = plain.strip(" -")[:60]
        reserved = re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d|", plain, re.IGNORECASE)
        unchanged = plain == name and not reserved and cases[name.casefold()] == 1
        safe[name] = name if unchanged else f"{plain}_{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
    return safe
