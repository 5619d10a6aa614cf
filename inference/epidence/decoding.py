"""A file as text, in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path

from epidence.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY_PAGES = ["cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "cp932", "gb18030", "cp950", "cp949"]
_OTHER_SCRIPTS = ["gb18030", "cp950", "cp932", "euc_jp", "cp949", "cp1251", "cp1253", "cp874", "cp1256", "cp1255"]


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = b"" if (size := path.stat().st_size) > limit else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if max(size, len(content)) > limit:
        raise InputError(f"{path}: the file is over the limit of {limit // 10**6:,} MB. Keep only what you need.")
    return content


def decode(content: bytes, label: str, expected: re.Pattern[str] | None = None) -> str:
    """The text, with Unix line ends. Words in other scripts that are `expected` near its top tell its code page."""
    encoding = _encoding(content, expected)
    text = content.decode(encoding, "replace").rstrip("\0\x1a")
    if text.count("\0") > max(2, len(text) / 500):
        raise InputError(f"{label}: this is not text in an encoding that can be recognised. Save it as UTF-8.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").replace("\0", "")


def _encoding(content: bytes, expected: re.Pattern[str] | None) -> str:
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
            return (expected and _page_with(expected, content)) or _code_page(content)
    return "utf-8"


def _page_with(expected: re.Pattern[str], content: bytes) -> str | None:
    """The page in which the first lines have most such words. Letters next to Latin ones are accents, misread."""
    top = b"\n".join(content[:20_000].splitlines()[:5])

    def letters(page: str) -> int:
        text = re.sub(r"(?<=[A-Za-z])[^\x00-\x7f](?![^\x00-\x7f])", " ", top.decode(page, "replace"))
        return sum(len(match[0]) for match in expected.finditer(text)) - text.count("\ufffd")

    best = max(_OTHER_SCRIPTS, key=letters)
    return best if letters(best) > 2 else None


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
