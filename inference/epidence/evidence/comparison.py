"""Rival fits of the same observations, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import softmax

from epidence.errors import InputError, listing
from epidence.evidence import prior_width, stochastic_future
from epidence.evidence.contest import check_same_measure
from epidence.evidence.scores import PARETO_LIMIT, Scores, as_known, leave_future_out, leave_one_out, sum_error
from epidence.evidence.sentences import conclusion
from epidence.language.priors import Array
from epidence.quantities.draws import interval, spread
from epidence.quantities.reproduction import effective
from epidence.runs.conclusion import rt_table
from epidence.runs.fitted_paths import in_window, is_stochastic
from epidence.runs.result import Result
from epidence.sampling.sample import Progress

FORMAT = 1
AVERAGE = "model average"

_AVERAGED_DRAWS = 4000
_WHOLE_WINDOW = (
    "These runs do not hold their figures as reported, so elpd_lfo uses the repairs of the whole window, which look"
    " ahead. Fit one of them again to avoid that."
)


@dataclass(frozen=True)
class Ranking:
    """`table` has a row a model, best first. `numbers` and `rt` have each model's, then their average."""

    table: pd.DataFrame
    by_series: pd.DataFrame
    numbers: pd.DataFrame
    rt: pd.DataFrame
    conclusion: list[str]
    observations: dict[str, object]


def check_comparable(results: Mapping[str, Result]) -> None:
    (first, one), *rest = results.items()
    for name in (name for name, result in results.items() if result.from_pymc and rest):
        raise InputError(
            f"{name} is the fit of a PyMC model. Its folder does not hold that model's own terms, so it cannot be"
            " refitted or scored beside other runs.\nIf the runs were fitted to the same data, set the log_evidence in"
            " their run.json side by side, or give their posterior.nc to ArviZ."
        )
    for name, other in rest:
        check_same_measure({first: one.model, name: other.model}, one.problem.observations.series)
        if one.problem.observations.digest == other.problem.observations.digest:
            continue
        ours, theirs = describe(one), describe(other)
        differences = [
            f"{key}: {ours[key]} against {theirs[key]}"
            for key in ours
            if ours[key] != theirs[key] and key not in ("data", "credit")
        ]
        raise InputError(
            f"{first} and {name} were scored on different observations, so they cannot be compared.\n"
            + "".join(
                f"    {line}\n"
                for line in differences or [f"the counts themselves ({ours['data']} against {theirs['data']})"]
            )
            + "Fit them alike, or give compare the models with --data, which does that for you."
        )


def describe(result: Result) -> dict[str, object]:
    observations = result.problem.observations
    kinds = observations.rows.groupby("series", sort=False)["kind"].first()
    return {
        "data": result.counts.label,
        "credit": result.counts.credit,
        "region": result.counts.region or "none",
        "window": f"{observations.start} to {observations.end}",
        "series": listing(f"{name} ({kind}s)" for name, kind in kinds.items()),
        "likelihood": observations.likelihood,
    }


def stacking_weights(elpd: Array) -> Array:
    """The mixture of models [date, model] with the best left-out score.

    ArviZ's `compare` exponentiates the scores as they are. One date on which every model scores below −745, as a
    gross miss of large counts can, makes that 0, and it then returns equal weights whatever the other dates say.
    """
    densities = np.exp(elpd - elpd.max(axis=1, keepdims=True))

    def loss(free: Array) -> tuple[float, Array]:
        weights = softmax(free)
        mixed = densities @ weights
        return -np.log(mixed).sum(), weights * (len(mixed) - (densities / mixed[:, None]).sum(axis=0))

    return softmax(
        minimize(
            loss, np.zeros(elpd.shape[1]), jac=True, method="L-BFGS-B", bounds=[(-15, 15)] * elpd.shape[1], tol=1e-12
        ).x
    )


def _score_columns(prefix: str, scores: Mapping[str, Scores], trusted: pd.Series) -> pd.DataFrame:
    best = scores[max(trusted.index[trusted], key=lambda name: scores[name].total)]
    rows = {
        name: {
            prefix: own.total,
            f"{prefix}_se": own.error,
            f"{prefix}_diff": own.total - best.total,
            f"{prefix}_diff_se": sum_error((own.dates["elpd"] - best.dates["elpd"]).to_numpy()),
        }
        for name, own in scores.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def rank(results: Mapping[str, Result], seed: int, progress: Progress, future: bool = True) -> Ranking:
    check_comparable(results)
    records = {name: result.record for name, result in results.items()}
    table = pd.DataFrame(
        {
            "verdict": {name: record["verdict"] for name, record in records.items()},
            "misses_data": {name: any(c["miss"] for c in record["fit_checks"]) for name, record in records.items()},
            **{
                key: {name: record.get(key) for name, record in records.items()}
                for key in ("log_evidence", "log_evidence_se")
            },
        }
    ).astype({"log_evidence": float, "log_evidence_se": float})
    for name in table.index[table["log_evidence"].isna()]:
        raise InputError(f"{name} has no log evidence: it is a --prior-only run, or its estimate failed. Fit it again.")
    # A failed fit gets no share of the probability, unless nothing else is left to rank.
    trusted = (table["verdict"] != "fail") | (table["verdict"] == "fail").all()
    best = table["log_evidence"][trusted].idxmax()
    table["log_bayes_factor"] = table["log_evidence"] - table["log_evidence"][best]
    table["log_bayes_factor_se"] = np.hypot(table["log_evidence_se"], table["log_evidence_se"][best]).where(
        table.index != best, 0
    )
    table["bayes_factor"] = np.exp(table["log_bayes_factor"].clip(upper=700))
    table.loc[trusted, "probability"] = softmax(table["log_evidence"][trusted])
    changes = np.array([prior_width.evidence_changes(result) for result in results.values()])
    table[["evidence_change_narrower", "evidence_change_wider", "prior_width_pareto_k"]] = changes

    scores = {
        "loo": {
            name: leave_one_out(result.by_row("log_likelihood"), result.problem.observations)
            for name, result in results.items()
        }
    }
    table = table.join(_score_columns("elpd_loo", scores["loo"], trusted))
    table["pareto_k_max"] = [own.dates["pareto_k"].max() for own in scores["loo"].values()]
    table["pareto_k_high"] = [int((own.dates["pareto_k"] > PARETO_LIMIT).sum()) for own in scores["loo"].values()]
    elpd = np.column_stack([scores["loo"][name].dates["elpd"] for name in table.index[trusted]])
    table.loc[trusted, "stacking_weight"] = stacking_weights(elpd)
    notes: list[str] = []
    if future:
        # Any run that kept the figures as reported serves for all, as they were scored on the same counts.
        source = max(results.values(), key=lambda result: result.counts.reported is not None)
        steps = as_known(source)
        notes += [_WHOLE_WINDOW] * (source.counts.reported is None and _was_repaired(source))
        scores["lfo"] = {
            name: (stochastic_future.leave_future_out if is_stochastic(result) else leave_future_out)(
                result, seed, progress, steps
            )
            for name, result in results.items()
        }
        table = table.join(_score_columns("elpd_lfo", scores["lfo"], trusted))
        table["lfo_refits"] = [own.refits for own in scores["lfo"].values()]
        table["lfo_failed_refits"] = [own.failed_refits for own in scores["lfo"].values()]
    table = table.loc[sorted(table.index, key=lambda name: (not trusted[name], -table["log_evidence"][name]))]
    by_series = pd.DataFrame(
        {
            "model": name,
            "series": series,
            **{f"elpd_{kind}": own[name].by_series[series] for kind, own in scores.items()},
        }
        for name in table.index
        for series in results[name].problem.observations.series
    )
    numbers, rt = _averaged({name: results[name] for name in table.index}, table["probability"].fillna(0))
    populations = {result.problem.population for result in results.values()}
    return Ranking(
        table.rename_axis("model").reset_index(),
        by_series,
        numbers,
        rt,
        [*conclusion(table, len(populations) > 1), *notes],
        describe(results[best]),
    )


def _was_repaired(result: Result) -> bool:
    return bool(result.counts.findings) or any("has a batch" in note for note in result.problem.observations.notes)


def _averaged(results: Mapping[str, Result], probability: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Only numbers that mean the same in every model are averaged. R0 is not one: its conditions differ."""
    rts, times = {}, {}
    for name, result in results.items():
        rts[name] = effective(result.draws, in_window(result).states)
        if "generation_time" in result.trace["posterior"]:
            times[name] = result.flat("generation_time")
    counts = np.diff(
        (probability.cumsum() * min(_AVERAGED_DRAWS, *map(len, rts.values()))).round().astype(int), prepend=0
    )
    picks = {name: spread(len(rts[name]), count) for name, count in zip(results, counts, strict=True)}
    for own in (rts, times):
        if own.keys() == picks.keys():
            own[AVERAGE] = np.concatenate([own[name][pick] for name, pick in picks.items()])
    numbers = pd.DataFrame(
        {"model": name, "name": key, **dict(zip(("lower", "median", "upper"), interval(draws), strict=True))}
        for name, rt in rts.items()
        for key, draws in (("R_start", rt[:, 0]), ("R_end", rt[:, -1]), ("generation_time", times.get(name)))
        if draws is not None
    )
    problem = next(iter(results.values())).problem
    daily = pd.concat({name: rt_table(rt, problem) for name, rt in rts.items()}, names=["model", None])
    return numbers[["model", "name", "median", "lower", "upper"]], daily.reset_index("model").reset_index(drop=True)
