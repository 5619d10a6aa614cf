"""A comparison in words."""

import math

import pandas as pd

from epidence.errors import listing
from epidence.evidence.prior_width import FACTOR
from epidence.evidence.scores import PARETO_LIMIT

# Kass and Raftery 1995, Bayes factors
_STRENGTHS = ((5, "very strong"), (3, "strong"), (1, "positive"), (0, "hardly worth a mention"))
# A few dates may agree closely, but a score's own Monte Carlo error is about this.
_LEAST_ERROR = 0.1
_METHODS = {"elpd_loo": "Leaving out one date at a time", "elpd_lfo": "Predicting each late date from the past"}


def conclusion(table: pd.DataFrame, populations_differ: bool) -> list[str]:
    """`table` is indexed by model, the best first."""
    failed, ranked = table.index[table["verdict"] == "fail"], table[table["probability"].notna()]
    lines = []
    if len(failed) == len(table):
        lines.append("Every fit failed its diagnostics, so nothing below can be trusted. Mend the fits first.")
    elif len(failed):
        lines.append(f"Not ranked, having failed their diagnostics: {listing(failed)}. Their figures may be wrong.")
    if len(ranked) > 1:
        lines += [
            *_evidence(ranked),
            *(line for key in _METHODS if key in table for line in _prediction(ranked, key)),
            _priors(ranked),
        ]
    else:
        lines.append(f"{ranked.index[0]} has no rival left to be compared with.")
    if ranked["misses_data"].all():
        lines.append("Every model misses the data in some series. The best of them is only the least wrong.")
    elif ranked["misses_data"].any():
        lines.append(f"These miss the data in some series: {listing(ranked.index[ranked['misses_data']])}.")
    if len(warned := table.index[table["verdict"] == "warn"]):
        lines.append(f"The sampler gave a warning for {listing(warned)}: read its verdict.")
    if populations_differ:
        lines.append("The fits assume different populations, which may account for part of the difference.")
    return lines


def _evidence(ranked: pd.DataFrame) -> list[str]:
    best, second = ranked.index[:2]
    gap, error = -ranked["log_bayes_factor"][second], ranked["log_bayes_factor_se"][second]
    if gap < 2 * error:
        return [
            f"The evidence cannot separate {best} from {second}: the difference, {gap:.2f}, is within its error (±"
            f" {error:.2f})."
        ]
    strength = next(word for least, word in _STRENGTHS if gap >= least)
    factor = f"{math.exp(gap):,.1f}" if gap < 12 else f"10^{gap / math.log(10):.0f}"
    favours = (
        f"The evidence favours {best} over {second}, by a Bayes factor of {factor} (log {gap:.2f} ±"
        f" {max(error, 0.01):.2f})"
    )
    if ranked["misses_data"][best]:
        return [f"{favours}. But {best} misses the data, so this does not make it right."]
    return [
        f"{favours}: that is {strength}. With equal prior odds, its probability among these models is"
        f" {ranked['probability'][best]:.2f}."
    ]


def _prediction(ranked: pd.DataFrame, key: str) -> list[str]:
    method, best = _METHODS[key], ranked.index[0]
    leader, second = ranked[key].sort_values(ascending=False).index[:2]
    other = second if leader == best else best
    gap, error = -ranked[f"{key}_diff"][other], max(ranked[f"{key}_diff_se"][other], _LEAST_ERROR)
    size = f"by {gap:.1f} ± {error:.1f}" + (", which is within its error" if gap < 2 * error else "")
    if leader == best and gap < 2 * error:
        lines = [f"{method} cannot separate them: {best} leads {other} {size}."]
    elif leader == best:
        lines = [f"{method} puts the same model first: {best} leads {other} {size}."]
    else:
        lines = [f"The methods disagree. {method} puts {leader} ahead of {best}, {size}."]
    if key == "elpd_loo" and len(shaky := ranked.index[ranked["pareto_k_high"] > 0]):
        lines.append(f"That score is unreliable for {listing(shaky)}: some dates have a Pareto k above {PARETO_LIMIT}.")
    if key == "elpd_lfo" and len(shaky := ranked.index[ranked["lfo_failed_refits"] > 0]):
        lines.append(f"That score is unreliable for {listing(shaky)}: a refit failed its diagnostics.")
    return lines


def _priors(ranked: pd.DataFrame) -> str:
    changes = ranked[["evidence_change_narrower", "evidence_change_wider"]]
    lowest, highest = (ranked["log_evidence"] + changes.assign(none=0.0).agg(end, axis=1) for end in ("min", "max"))
    most = changes.abs().max(axis=None)
    moved = f"Priors {FACTOR:g} times wider or narrower move a model's log evidence by up to {most:.1f}"
    moved += " (a rough figure)" if ranked["prior_width_pareto_k"].max() > PARETO_LIMIT else ""
    if len(rivals := ranked.index[1:][highest.iloc[1:] > lowest.iloc[0]]):
        return f"{moved}. That could put {listing(rivals)} first: the ranking depends on the priors' width."
    return f"{moved}, too little to change which comes first."
