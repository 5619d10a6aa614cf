"""The scores of `waves` in docs/forecasts.md. Run it again to go on from the finished fits.

    python benchmarks/forecasts.py DATA KEPT SET...

DATA holds flu/ (versions.csv, final.csv, scores.csv, tasks.json), countries/, countries-population.csv and
germany/admissions-by-delay.csv, for the sets that page lists. KEPT is a folder for the fits.
"""

import datetime as dt
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import epidence
from epidence.api import inputs
from epidence.api.refits_folder import Refits, key_of
from epidence.forecasting import backtesting, scoring
from epidence.posterior.nowcast import QUANTILES, nowcast
from epidence.posterior.window import Choices

STATES = ["06", "13", "17", "25", "27", "35", "36", "48", "49", "50"]
QUIET = {"seed": 1, "progress": False}


def influenza(data: Path, kept: Path, origins: int, last: str) -> pd.DataFrame:
    """Against the hub's own baseline, on the weeks for which that was scored."""
    plan = {"origins": origins, "every": 2, "last_origin": last, "as_of": "as_of", "regions": STATES}
    found = epidence.backtest("waves", data / "flu/versions.csv", disease="influenza", out=kept, **plan, **QUIET)
    print(found)
    ours = found.tables["scores"].rename(columns={"region": "location", "inside_50": "in50", "inside_90": "in90"})
    hub, keys = (
        pd.read_csv(data / "flu/scores.csv", dtype={"location": str}, parse_dates=["origin"]),
        ["location", "origin", "horizon"],
    )
    trend = ours[keys].assign(model="damped trend", wis=ours["damped_trend_wis"], log_wis=ours["damped_trend_log_wis"])
    baseline = hub[hub["model"] == "baseline"].merge(ours[keys])[[*keys, "wis", "log_wis"]]
    both = pd.concat([ours[hub.columns], trend, hub]).merge(baseline, on=keys, suffixes=("", "_hub"))
    means = both.astype({"in50": float, "in90": float}).groupby("model").mean(numeric_only=True)
    scores = {name: means[name] / means[f"{name}_hub"] for name in ("wis", "log_wis")}
    return means[["in50", "in90"]].assign(**scores, forecasts=both.groupby("model").size())


def countries(data: Path, kept: Path, origins: int, last: str) -> pd.DataFrame:
    plan, scores, fits = {"origins": origins, "every": 4, "last_origin": last, "disease": "covid-19"}, [], []
    for country, size in pd.read_csv(data / "countries-population.csv", index_col="country")["population"].items():
        place = {"region": country, "population": size, "out": kept / str(country)}
        tables = epidence.backtest("waves", data / "countries", **place, **plan, **QUIET).tables
        scores, fits = [*scores, tables["scores"]], [*fits, tables["fits"]]
    print(pd.concat(fits)["verdict"].value_counts().to_dict())
    return scoring.summary(pd.concat(scores))


def nowcasts(data: Path, kept: Path, origins: int, first: str) -> pd.DataFrame:
    """The last 14 days at each origin, from a backtest's refit."""
    model = inputs.open_model("waves", inputs.Changes(disease="covid-19"))
    counts = inputs.open_source({"admissions": data / "germany/admissions-by-delay.csv"}, [model]).counts()
    days, rows = [dt.date.fromisoformat(first) + dt.timedelta(10 * number) for number in range(origins)], []
    posed = {day: backtesting.posed_at({"": model}, counts, Choices(population=83.2e6), day, None)[""] for day in days}
    keys = {day: key_of(problem, str(day)) for day, (problem, _) in posed.items()}
    stored, whole = Refits(kept, set(keys.values()), 1, 1, False), counts.frame["admissions"].diff()
    for day, (problem, known) in posed.items():
        if not (sampled := stored.read(keys[day])):
            stored.write(keys[day], sampled := backtesting.sampled(problem, np.random.default_rng(day.toordinal())))
        values = problem.unknowns.named(sampled.draws)
        paths = problem.draws(values).solve(problem.observations.days)
        late = nowcast(problem, known, values, paths, np.random.default_rng(1))["admissions"]
        levels = np.quantile(late.samples[:, -14:], QUANTILES, axis=0).T
        for (date, so_far), own in zip(late.reported.tail(14).items(), levels, strict=True):
            truth = whole[date]
            inside = {"coverage_50": own[6] <= truth <= own[16], "coverage_90": own[2] <= truth <= own[20]}
            errors = {"wis": scoring.interval_score(own, truth), "as_they_stand": abs(truth - so_far)}
            rows.append(errors | inside | {"failed": sampled.verdict == "fail"})
    means = pd.DataFrame(rows).mean()
    return means.to_frame().T.assign(relative=means["wis"] / means["as_they_stand"], nowcasts=len(rows))


def submission(data: Path, kept: Path) -> pd.DataFrame:
    """FluSight's round of 2025-05-31. It is timed, so KEPT must not hold its fits yet."""
    began, plan = time.perf_counter(), {"disease": "influenza", "end": "2025-05-24", "out": kept}
    verdicts = epidence.fit_regions("waves", data / "flu/final.csv", **plan, **QUIET).table["verdict"].value_counts()
    fitted, rows = time.perf_counter(), epidence.forecast(kept, hub=data / "flu/tasks.json").table
    minutes = {"fitting": (fitted - began) / 60, "forecasting": (time.perf_counter() - fitted) / 60}
    return pd.DataFrame([minutes | verdicts.to_dict() | {"locations": rows["location"].nunique()}])


SETS = {
    "influenza-2023": partial(influenza, origins=15, last="2024-04-20"),
    "influenza-2024": partial(influenza, origins=14, last="2025-05-17"),
    "countries-2020": partial(countries, origins=9, last="2020-12-05"),
    "countries-2021": partial(countries, origins=13, last="2021-12-04"),
    "countries-2022": partial(countries, origins=5, last="2022-05-07"),
    "nowcasts-spring": partial(nowcasts, origins=4, first="2021-05-21"),
    "nowcasts": partial(nowcasts, origins=24, first="2021-07-05"),
    "submission": submission,
}


def main(data: str, kept: str, *sets: str) -> None:
    for name in sets:
        print(name, SETS[name](Path(data), Path(kept) / name).round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
