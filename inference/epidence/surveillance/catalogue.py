"""Data sets that can be named instead of a file."""

import csv
import dataclasses
import datetime as dt
import functools
import hashlib
import logging
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from epidence.decoding import read_bytes
from epidence.errors import InputError
from epidence.files import bundled, cache_folder
from epidence.surveillance.counts import Counts
from epidence.surveillance.vocabulary import folded

_TRIES = 3


@dataclass(frozen=True)
class DataSet:
    """Without a `url`, its files ship with the package. `populations` names a file and its two columns."""

    name: str
    description: str
    credit: str
    files: Sequence[str]
    url: str = ""
    sha256: Mapping[str, str] = field(default_factory=dict)
    population: float | None = None
    populations: Mapping[str, str] = field(default_factory=dict)
    spellings: Mapping[str, str] = field(default_factory=dict)
    day_zero: dt.date | None = None

    def paths(self) -> list[Path]:
        return [self._path(name) for name in self.files]

    def spelt(self, region: str) -> str:
        """A region's right name, where the data set's files misspell it."""
        return next((right for wrong, right in self.spellings.items() if folded(wrong) == folded(region)), region)

    def describe(self, counts: Counts) -> Counts:
        population = self.population
        if self.populations:
            with self._path(self.populations["file"]).open(encoding="utf-8") as file:
                rows = [
                    (row[self.populations["region"]], row[self.populations["count"]]) for row in csv.DictReader(file)
                ]
            sizes = {folded(name): float(size) for name, size in rows}
            levels = {level: sizes[folded(level)] for level in counts.populations if folded(level) in sizes}
            named = [folded(self.spelt(name)) for name in (counts.region or "").split("|")]
            population = sum(sizes.get(name, 0) for name in named) or sum(sizes.values())
            counts = dataclasses.replace(counts, populations=levels)
        return dataclasses.replace(counts, population=population, day_zero=self.day_zero, credit=self.credit)

    def _path(self, name: str) -> Path:
        if not self.url:
            return bundled("data") / name
        if folder := os.environ.get("EPIDENCE_DATA"):
            path = Path(folder) / name
            if not path.is_file():
                raise InputError(
                    f"EPIDENCE_DATA names {folder}, which lacks {name}. Save it there from {self.url}{name}"
                )
            if hashlib.sha256(read_bytes(path, 10**8)).hexdigest() != self.sha256[name]:
                raise InputError(
                    f"{path} differs from the original that {self.name} stands for.\n"
                    f"Save it again from {self.url}{name}, or give its path as DATA to use it as it is."
                )
            return path
        import pooch

        pooch.get_logger().setLevel(logging.WARNING)
        try:
            source = pooch.Pooch(cache_folder() / "data", self.url, dict(self.sha256), retry_if_failed=_TRIES - 1)
            return Path(source.fetch(name, downloader=pooch.HTTPDownloader(timeout=20)))
        except (OSError, ValueError) as error:
            cause = "the file that came has another checksum" if "SHA256" in str(error) else type(error).__name__
            raise InputError(
                f"{self.name} could not be downloaded ({cause}).\nConnect to the internet once, or save"
                f" {', '.join(self.sha256)} from {self.url} in a folder and name that folder in EPIDENCE_DATA.\n"
                'The data sets "example" and "boarding-school" need no download.'
            ) from None


@functools.cache
def data_sets() -> dict[str, DataSet]:
    entries = tomllib.loads((bundled("data") / "catalogue.toml").read_text(encoding="utf-8"))
    return {name: DataSet(name, **entry) for name, entry in entries.items()}
