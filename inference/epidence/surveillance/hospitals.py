"""People going into hospital, which are `admissions`, and people in it, which are `hospitalised`."""

import numpy as np

from epidence.surveillance import periods, vocabulary
from epidence.surveillance.assembly import Assembly
from epidence.surveillance.request import Request

SERIES = frozenset(["admissions", "hospitalised"])
_LONGEST_RISE = 180  # days


def named(assemblies: list[Assembly], request: Request, readings: list[str]) -> list[Assembly]:
    """The series under their right names. A model that defines `hospitalised` by flows gets the admissions."""
    found = {assembly.name: assembly for assembly in assemblies}
    beds, admitted = found.get("hospitalised"), found.get("admissions")
    if "hospitalised" in request.columns or (beds and "hospitalised" in request.kinds):
        return assemblies
    wanted = request.wanted.get("hospitalised", False)
    stated, cases = "admissions" in request.kinds, found.get("confirmed") or found.get("deaths")
    if (
        beds
        and not admitted
        and (stated or _are_admissions(beds, cases, wanted) or _run_up(beds, found.get("confirmed")))
    ):
        admitted, beds = beds, None
        admitted.name = "admissions"
        if (icu := _unsaid(found.get("icu"), request)) and not request.wanted.get("icu"):
            icu.is_flow = True
            readings.append(f"icu: {icu.column.origin} is taken as people going in too; if not, give --kind icu=level")
        if not stated:
            readings.append(
                f"admissions: {admitted.column.origin} is taken as people going into hospital;"
                " if it is beds in use, give --kind hospitalised=level"
            )
    if beds and not vocabulary.is_occupancy(beds.column.name) and request.wanted.get("hospitalised", True):
        figures = beds.largest.dropna()
        if (figures.diff() > 0).sum() >= 28 and figures.is_monotonic_increasing:
            beds.findings.append(
                f"hospitalised is read as beds in use, but {beds.column.origin} never falls."
                " If it is a running total of admissions, give --kind admissions=cumulative."
            )
        elif not admitted:
            readings.append(
                f"hospitalised: {beds.column.origin} is taken as beds in use, which its name does not say;"
                " if it counts people going in, give --kind admissions=cumulative or --kind admissions=per-period"
            )
    icu = _unsaid(found.get("icu"), request)
    if icu and not icu.is_flow and ((admitted and not beds) or _outlasts_waves(icu)):
        icu.findings.append(
            f"CHECK icu: {icu.column.origin} is read as beds in use. If it is admissions, give"
            f" --kind icu={icu.evidence[0]}."
        )
    flows = request.wanted.get("hospitalised") is False
    if admitted and "admissions" not in request.wanted and (flows or "hospitalised" in request.kinds):
        admitted.name = "hospitalised"
        readings.append("hospitalised: the file's admissions" + ", as the model defines it by flows" * flows)
        return [assembly for assembly in assemblies if assembly is not beds]
    if beds and flows and vocabulary.is_occupancy(beds.column.name) and len(assemblies) > 1:
        readings.append(f"hospitalised: {beds.column.origin} is beds in use, and the model's series counts admissions")
        return [assembly for assembly in assemblies if assembly is not beds]
    return assemblies


def _unsaid(icu: Assembly | None, request: Request) -> Assembly | None:
    """Intensive care, if nothing says whether it is beds in use."""
    return None if not icu or icu.marker or "icu" in request.kinds or vocabulary.is_occupancy(icu.column.name) else icu


def _outlasts_waves(beds: Assembly) -> bool:
    """Whether figures go on rising, and all but never fall, for longer than any wave fills beds."""
    figures = beds.largest.dropna()
    rises = figures.index[figures.diff() > 0]
    lasting = len(rises) >= 20 and (rises[-1] - rises[0]).days > _LONGEST_RISE
    said = vocabulary.is_occupancy(beds.column.name) or beds.request.wanted.get(beds.name)
    return lasting and not said and np.mean(figures >= 0.95 * figures.cummax()) >= 0.98


def _run_up(beds: Assembly, cases: Assembly | None) -> bool:
    """Beds empty when cases dwindle. Figures that never fall though cases have, for weeks, are a running total."""
    figures = beds.largest.dropna()
    if _outlasts_waves(beds):
        return True
    if (
        not cases
        or vocabulary.is_occupancy(beds.column.name)
        or len(figures) < 10
        or beds.evidence != ("cumulative", True)
    ):
        return False
    totals = cases.largest.dropna()
    totals = (totals.cumsum() if cases.kind([])[0] == "per-period" else totals).loc[: figures.index[-1]]
    if totals.empty or figures.iloc[-1] < max(figures.max(), 20):
        return False
    monthly = totals.resample("D").max().interpolate().diff(28).dropna()
    return len(monthly) > 0 and monthly.iloc[-1] < 0.33 * monthly.max()


def _are_admissions(beds: Assembly, cases: Assembly | None, wanted: bool) -> bool:
    """A name that could be either, in a table of counts for each period, over figures as rough as counts are.

    The second difference of Poisson counts has a variance of 6 times their mean. Beds in use change far less.
    "hosp" says least, and stays beds for a model that has them, as then it is `wanted`.
    """
    name = beds.column.name or beds.column.origin
    short = "hosp" in vocabulary.terms(name) or vocabulary.is_disease(name)
    short = short and not vocabulary.is_occupancy(name) and not wanted
    # Where the "total" of cases is each day's sum over groups, so is the hospitals'.
    summed = cases is not None and cases.marker == "total" and cases.evidence == ("per-period", True)
    if (beds.marker == "total" and not summed) or not (vocabulary.may_be_admissions(name) or short):
        return False
    if beds.marker == "cumulative":  # by the header of a long table's figures
        return True
    if cases and not (summed or cases.marker == "new" or (not cases.marker and cases.evidence[0] == "per-period")):
        return False
    figures = beds.largest.dropna()
    if len(figures) < 4 or not figures.any():
        return False
    weekly = periods.usual_step(figures.index.to_numpy()) >= 7
    return weekly or np.mean(np.diff(figures, 2) ** 2) > 3 * figures.mean()
