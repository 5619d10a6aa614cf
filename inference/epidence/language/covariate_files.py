"""The [covariates] section. Its files are read as any file of data is, so they may be laid out as freely."""

import re

from epidence.errors import InputError, listing
from epidence.language.attachments import content_of
from epidence.language.covariates import Covariate
from epidence.language.entries import MAX_ENTRIES, Entry
from epidence.language.strata import Strata, copy_name
from epidence.surveillance.counts import Counts
from epidence.surveillance.dates import DAY_ZERO
from epidence.surveillance.reading import Source
from epidence.surveillance.request import Measure, Request

# A name that says nothing to the reader about what is counted.
_SERIES = "the covariate"
_OPTIONS = ("date_format", "decimal", "sheet", "region", "year", "where")


def read_covariates(section: Entry, strata: Strata) -> dict[str, Covariate]:
    found: dict[str, Covariate] = {}
    for entry in section.children():
        if not isinstance(entry.value, dict) or not entry["file"]:
            hint = f'Write it as {entry.name} = {{ file = "{entry.name}.csv", column = "NAME" }}.'
            raise entry.error("needs a file", hint)
        entry.allow("file", "column", "by", "after", "date", "subset", *_OPTIONS)
        by = strata.in_order(strata.by(entry["by"]))
        if len(found) + strata.size(by) > MAX_ENTRIES:
            raise entry.error(f"brings the model to over {MAX_ENTRIES:,} covariates, the limit", "Merge some levels.")
        counts = _read(entry, {name: strata.levels[name] for name in by})
        for cell in strata.cells(by):
            name, figures = copy_name(entry.name, cell), counts.frame.get(copy_name(_SERIES, cell))
            if figures is None or (figures := figures.dropna()).empty:
                raise entry.error(
                    f"has no figure for {name}", "Give it one on the window's first and last day at least."
                )
            dates, values = tuple(moment.date() for moment in figures.index), tuple(map(float, figures))
            after = entry["after"].number() if entry["after"] else values[-1]
            place = entry.document.place(*entry.key)
            found[name] = Covariate(name, dates, values, after, place, None if counts.dated else DAY_ZERO)
    return found


def _read(entry: Entry, strata: dict[str, tuple[str, ...]]) -> Counts:
    content, label = content_of(entry), entry["file"].text()
    given = {key: entry[key].text() or None for key in ("date", "date_format", "decimal", "sheet", "region")}
    columns = {key: header for key, header in ((_SERIES, entry["column"].text()), ("date", given["date"])) if header}
    where = {child.name: str(child.value) for child in entry["where"].children()}
    year = int(entry["year"].number()) if entry["year"] else None
    subset = bool(entry["subset"]) and entry["subset"].flag()
    with entry.reading():
        try:
            request = Request(
                columns,
                date_format=given["date_format"],
                decimal=given["decimal"],
                sheet=given["sheet"],
                where=where,
                year=year,
                wanted={_SERIES: True},
                measures={_SERIES: Measure(continuous=True, by=tuple(strata), replicates=False)},
                strata=strata,
                only_wanted=True,
                subset=subset,
            )
            source = Source({_SERIES: label}, request, content)
            across = next((one for one in source.columns[_SERIES].dimensions if one.headers), None)
            if across and not (strata or given["region"]):
                raise InputError(f'{label} has the columns {listing(across.present)}. Choose one with column = "NAME"')
            return source.counts(given["region"])
        except InputError as error:
            raise InputError(_as_keys(str(error))) from None


def _as_keys(message: str) -> str:
    """The reader's advice names the command's options, which a model file has as keys."""
    message = message.replace(f"The model scores {_SERIES} by", "it is by")
    message = re.sub(r"Name the column with --column (\w+)=NAME, add.*", r'Head that column "\1".', message)
    message = re.sub(r"read only the model's with --.*", "leave the file's others out with subset = true.", message)
    value = r"""("[^"]*"|'[^']*'|[^\s,]*[^\s,.])"""
    message = re.sub(rf"--column (?:{_SERIES}|(date))={value}", lambda m: f'{m[1] or "column"} = "{m[2]}"', message)
    message = re.sub(r'--where "?([^="]+)=([^"\s]*[^"\s.])"?', r'where = { "\1" = "\2" }', message)
    flags = "|".join(option.replace("_", "-") for option in _OPTIONS)
    return re.sub(rf"--({flags}) {value}", lambda m: f'{m[1].replace("-", "_")} = "{m[2].strip("\"'")}"', message)
