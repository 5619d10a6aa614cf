"""The runs that a forecast is made from, by place. A folder's regions are loaded one at a time."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from epidence.api import inputs, regions_folder
from epidence.api.run import Run
from epidence.api.subjects import Subject, named, result_of
from epidence.errors import InputError, listing, suggestion
from epidence.evidence.comparison import check_comparable
from epidence.files import unguarded
from epidence.reporting import wording
from epidence.runs import folder
from epidence.runs.result import FORMAT, Result


def _fitted(run: Subject) -> Result:
    result = result_of(run)
    if result is None:
        raise InputError(f"{named(run)} is not a result folder. A forecast needs the folder that fit --out wrote.")
    if not result.problem.observations.series:
        raise InputError(
            f"{named(run)} is the fit of a PyMC model whose reports are its own terms, so epidence cannot say how they"
            " would go on.\nUse epidence simulate for its compartments, or keep"
            " all the unknowns and reports of an epidence.pymc_model."
        )
    if wording.is_prior(result):
        raise InputError(f"{named(run)} holds draws from the priors alone. Fit it without --prior-only to forecast.")
    return result


@dataclass(frozen=True)
class Place:
    """`runs` were fitted to the same data. In a folder of regions, `last` is the last day that they fitted."""

    runs: Sequence[Subject]
    name: str | None
    last: dt.date = dt.date.min
    among_others: bool = False

    @property
    def label(self) -> str:
        return named(self.runs[0])

    def load(self) -> dict[str, Result]:
        loaded = [_fitted(run) for run in self.runs]
        results = inputs.labelled(loaded, [named(run) for run in self.runs], [result.model.name for result in loaded])
        check_comparable(results)
        return results


def _is_regions(run: Subject) -> bool:
    return not isinstance(run, Run) and (Path(run) / regions_folder.MARKER).is_file()


def _regions_in(home: Path) -> dict[str, tuple[Path, dt.date]]:
    """Each fitted region's folder and last day."""
    record, found = folder.read_record(home / regions_folder.MARKER, regions_folder.FORMAT), {}
    for place in sorted(home.iterdir()):
        if place.name in record.get("designs", ()) and (place / folder.MARKER).is_file():
            try:
                settings = folder.read_record(place / folder.MARKER, FORMAT)["settings"]
                found[settings["region"]] = (place, dt.date.fromisoformat(settings["end"]))
            except (KeyError, TypeError, ValueError) as error:
                raise folder.damaged(place / folder.MARKER, error) from None
    if not found:
        raise InputError(f"{home} holds no fitted region. Run its fit --by-region again.")
    return found


def _listed_in(home: Path) -> list[str]:
    """All of its regions, fitted or not, if the fit came to its end."""
    try:
        return [
            unguarded(name) for name in pd.read_csv(home / "regions.csv", dtype=str, keep_default_na=False)["region"]
        ]
    except (OSError, ValueError, KeyError):
        return list(folder.read_record(home / regions_folder.MARKER, regions_folder.FORMAT).get("designs", ()))


def places_of(runs: Sequence[Subject], location: str | None) -> tuple[list[Place], list[str]]:
    """The places to forecast, and a sentence on any that have no fit."""
    if not any(map(_is_regions, runs)):
        return [Place(runs, location)], []
    if not all(map(_is_regions, runs)):
        raise InputError(
            "An ensemble cannot mix folders of regions with single runs. Give one kind, or a region's folder."
        )
    homes = [Path(named(run)) for run in runs]
    held = [_regions_in(home) for home in homes]
    fitted = list(dict.fromkeys(name for own in held for name in own))
    if location and location not in fitted:
        raise InputError(f'--location: {homes[0]} has no fit of "{location}". {suggestion(location, fitted)}')
    places = []
    for name in [location] if location else fitted:
        folders, ends = zip(*(own[name] for own in held if name in own), strict=True)
        places.append(Place(folders, name, max(ends), not location))
    lacking = [] if location else [name for name in _listed_in(homes[0]) if name not in fitted]
    return places, [f"There is no fit, and so no forecast, of {listing(lacking)}."] * bool(lacking)
