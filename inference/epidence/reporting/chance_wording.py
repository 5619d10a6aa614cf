"""Stochastic runs and fits in plain words."""

from typing import Any

from epidence.runs.result import Result
from epidence.runs.small_counts import few_infections
from epidence.stochastic.engine import BUSY


def outbreaks(found: dict[str, Any], days: int) -> list[str]:
    """From the record of `Outbreaks`."""

    def size(sizes: dict[str, float]) -> str:
        return f"{sizes['q0.5']:,.0f} (95% of runs: {sizes['q0.025']:,.0f} to {sizes['q0.975']:,.0f})"

    error = f" (± {found['died_out_se']:.1%})" * bool(found["died_out_se"])
    lines = [
        f"In {found['died_out']:.1%}{error} of {found['runs']:,} runs the outbreak dies out early, with under"
        f" {found['threshold']:,} new infections.",
        f"New infections by day {days}: {size(found['size'])}, with a mean of {found['size']['mean']:,.1f}.",
    ]
    if 0 < found["took_off"] < 1:
        lines.append(f"In the {found['took_off']:.1%} that take off: {size(found['size_if_it_takes_off'])}.")
    if found["still_going"]:
        lines.append(f"{found['still_going']:.1%} are still going on day {days}, so their sizes are not final.")
    return lines


def suggestion(result: Result) -> list[str]:
    if (count := few_infections(result)) is None:
        return []
    return [
        f"With only about {float(f'{count:.2g}'):,g} infections, chance shapes this outbreak, and a differential"
        " equation may give intervals that are too narrow. Try --dynamics stochastic."
    ]


def method(result: Result) -> str:
    """In place of the sentences on the solver and the sampler."""
    record = result.record
    process = (
        f"The flows moved whole people at random, as a Markov jump process, simulated exactly up to {BUSY:,.0f} events"
        " a day and by second-order leaps above that."
    )
    total = record["chains"] * record["draws"]
    if "particles" not in record:
        return f"{process} {total:,} draws were taken from the priors; the likelihood was not used."
    return (
        f"{process} A bootstrap particle filter with {record['particles']:,} particles estimated the likelihood. The"
        f" posterior and the evidence came from importance sampling of {record['proposals']:,} proposals, from which"
        f" {total:,} draws were resampled, each with a path of the outbreak."
    )


def diagnostics(result: Result) -> str:
    record = result.record
    return (
        f"With {record['particles']:,} particles, the log-likelihood has a standard deviation of"
        f" {record['likelihood_noise']:.2f}. The {record['proposals']:,} weighted proposals are worth"
        f" {record['effective_proposals']:,.0f} independent draws, and their Pareto k is {record['pareto_k']:.2f}. Each"
        " chain is resampled from its own quarter of them. A pass needs a standard deviation under 1.7, k under 0.7,"
        " R-hat under 1.01 and effective sample sizes over 400. The slowest quantities were:"
    )
