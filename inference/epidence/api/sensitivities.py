"""Which parameters of a model or a run matter most."""

from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from epidence.analyses import outcomes
from epidence.analyses import sensitivity as ranks
from epidence.api import inputs
from epidence.api.analysis import Analysis
from epidence.api.commands import command_line, spelt_ranges
from epidence.api.inputs import Ranges
from epidence.api.subjects import Adjustments, Subject, any_population, assumed, doubts, draws_of, named
from epidence.errors import InputError, listing
from epidence.reporting import analysis_figures as figures
from epidence.surveillance.counts import base_name


def sensitivity(
    subject: Subject,
    *,
    output: str = "R0",
    samples: int = 1000,
    days: int = 300,
    peak_of: str | None = None,
    ranges: Ranges = None,
    seed: int = 0,
    **adjustments: Unpack[Adjustments],
) -> Analysis:
    """Find which parameters move an output most.

    A model is sampled by Latin hypercube over its ranges. A run supplies its posterior draws instead.

    Args:
        subject: A model, for its point values; or a run or its folder, for intervals.
        output: A reproduction number, attack_rate, cumulative_cases, active_cases or peak.
        samples: Points of the hypercube, or the most draws of a run.
        days: The day by which an output other than a reproduction number is taken.
        peak_of: The compartment or series whose peak counts. By default, active.
        ranges: The least and greatest value of parameters, instead of the model file's.
        seed: For the hypercube.
        **adjustments: `disease`, `set`, `population` and `start`, as in `simulate`.

    Returns:
        An `Analysis` with the tables `sensitivity` and `samples`. The first has each parameter's partial rank
        correlation, and its elasticity of R0 (or of the reproduction number that is the output).

    Example:
        >>> epidence.sensitivity("sir", samples=100).table["elasticity"].round(2).tolist()
        [1.0, -1.0]
    """
    inputs.at_least("--samples", samples, 10, 1_000_000)
    draws, result = draws_of(subject, **adjustments)
    draws = any_population(draws) if output in draws.model.reproduction else draws
    model, stated = draws.model, outcomes.ranges_of(draws.model, ranges or {})
    if result and ranges:
        raise InputError("A run is analysed over its posterior draws. Leave out --range, or give the model instead.")
    notes: list[str] = []
    if result:
        sampled = draws.thinned(samples)
        design, notes = ranks.from_posterior(sampled, over_time=output not in model.reproduction)
    else:
        given = [name for name in adjustments.get("set") or {} if base_name(name) in (*model.parameters, *model.copies)]
        held = {own for name in given for own in (name, *outcomes.levels_of(model, name))}
        stated = {name: limits for name, limits in stated.items() if name not in held}
        design = ranks.latin_hypercube(stated, samples, inputs.chosen_seed(seed)) if stated else {}
        sampled = outcomes.over(draws, design) if design else draws
    if not design:
        raise InputError(
            f"No parameter of {model.name} has a range. Give --range NAME=LOW:HIGH, or range in the model file."
        )
    values = ranks.output_of(sampled, output, days, peak_of)
    table, number = ranks.prcc(design, values), model.reproduction.get(output, model.reproduction["R0"])
    elasticities = pd.DataFrame(
        outcomes.summarised(ranks.elasticity(draws.thinned(400), number, name)) for name in design
    )
    table = table.join(elasticities.rename(columns=lambda key: "elasticity" if key == "value" else f"elasticity_{key}"))
    ranked = table.iloc[np.argsort(-table["prcc"].abs())]
    idle = (ranked.filter(like="elasticity") == 0).all(axis=1) & bool(result and output in model.reproduction)
    strongest = (ranked if idle.all() else ranked[~idle]).head(4)
    if standing_in := list(ranked["name"][idle & (ranked["prcc"].abs() > 0.2)]):
        notes.append(
            f"{output} does not move with {listing(standing_in)}. Such a correlation comes from the posterior's own,"
            " and hides part of the other parameters': read the elasticities."
        )
    lines = [
        f"{output} depends most on {', '.join(f'{row.name} ({row.prcc:+.2f})' for row in strongest.itertuples())},"
        f" over {len(values):,} {'posterior draws' if result else 'Latin-hypercube samples of the ranges'}.",
        f"Elasticities are those of {number.name}, at {'each draw' if result else 'the point values'}.",
        *notes,
        *assumed(draws, 0 if output in model.reproduction else days),
    ]
    options = {
        "output": output,
        "samples": samples,
        "days": None if output in model.reproduction else days,
        "peak_of": peak_of,
    }
    command = command_line(
        ["sensitivity", named(subject)], options | {"range": spelt_ranges(ranges), "seed": seed or None, **adjustments}
    )
    tables = {"sensitivity": table, "samples": pd.DataFrame(design).assign(**{f"output_{output}": values})}
    return Analysis(
        "sensitivity",
        tables,
        partial(figures.sensitivity_figure, output, table, design, values),
        lines,
        doubts(result),
        command=command,
    )
