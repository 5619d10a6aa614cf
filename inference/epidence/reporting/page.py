"""The reports: one HTML file each, with no script and nothing to fetch."""

import base64
import dataclasses
import itertools
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epidence.authorship import sealed
from epidence.evidence.comparison import Ranking
from epidence.language.algebra import equations, formula
from epidence.quantities.derived import stored_name
from epidence.quantities.reproduction import circulating
from epidence.reporting import chance_wording, wording
from epidence.reporting.comparison_figures import ranking_panels
from epidence.reporting.diagram import MOST_COMPARTMENTS, boxes_of, flow_diagram
from epidence.reporting.fit_figures import FitFigures
from epidence.reporting.panels import FEW, Panels
from epidence.reporting.style import render
from epidence.reporting.tables import as_text
from epidence.runs.adequacy import Check
from epidence.runs.result import Result


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epidence.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"figure": wording.figure, "span": wording.span, "as_text": as_text}
    return environment


def _image(figure: Figure) -> dict[str, Any]:
    """An image and not inline SVG, so that nothing in a figure is ever part of the page."""
    svg = re.sub(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", b"", render(figure, "svg"))
    width, height = (round(inches * 96) for inches in figure.get_size_inches())
    return {"source": "data:image/svg+xml;base64," + base64.b64encode(svg).decode(), "width": width, "height": height}


def _images(panels: Mapping[str, Panels]) -> dict[str, list[dict[str, Any]]]:
    return {name: [_image(block) for block in own.blocks()] for name, own in panels.items()}


def _priors(result: Result) -> pd.DataFrame:
    """Levels that are all alike share a row."""
    model, unknowns = result.model, result.problem.unknowns
    priors = [
        (stored_name(model, name), prior.text, model.parameters[name].reason if name in model.parameters else "")
        for name, prior in unknowns.scalars.items()
    ]
    priors += [
        (name, f"normal round {pool.shared} on the {pool.scale} scale, with the sd {pool.spread}", "")
        for pool, members in unknowns.pools.items()
        for name in members
    ]
    priors += [(name, text, "") for name, text in result.record.get("pymc", {}).get("parameters", {}).items()]
    priors += [
        (name, f"fixed at {wording.figure(float(result.draws.values[name][0]), 6)}", p.reason)
        for name, p in model.parameters.items()
        if not p.prior and not np.ptp(result.draws.values[name])
    ]
    priors += [(name, f"fixed at {wording.figure(value, 6)}", "") for name, value in unknowns.fixed.items()]
    table = pd.DataFrame(priors, columns=["name", "prior", "reason"])
    for name, levels in model.copies.items():
        if len(table[own := table["name"].isin(levels)].drop_duplicates(["prior", "reason"])) == 1:
            table.loc[own, "name"] = f"{name}, at each level"
    return table.drop_duplicates(ignore_index=True)


def _level_tables(result: Result) -> list[pd.DataFrame]:
    """A row a level and a column a quantity, in tables that fit a screen."""
    columns: dict[str, dict[str, str]] = {}
    for name, row in result.summary.loc[result.by_level].iterrows():
        quantity, _, level = str(name).removesuffix("]").partition("[")
        columns.setdefault(quantity, {})[level] = f"{wording.figure(row['median'])} ({wording.span(row)})"
    alike: dict[tuple[str, ...], list[str]] = {}
    for quantity, cells in columns.items():
        alike.setdefault(tuple(cells), []).append(quantity)
    return [
        pd.DataFrame({name: columns[name] for name in part}).rename_axis("level").reset_index()
        for names in alike.values()
        for part in itertools.batched(names, 3)
    ]


def fit_tables(figures: FitFigures) -> dict[str, pd.DataFrame]:
    result = figures.result
    checks = pd.DataFrame(
        result.record["fit_checks"], columns=[field.name for field in dataclasses.fields(Check)]
    ).astype({"autocorrelation": float})
    return {
        "summary": result.summary.reset_index(),
        "rt": result.rt,
        "lessons": figures.lessons.table.reset_index(),
        "priors": _priors(result),
        "checks": checks.assign(miss=checks["miss"].replace("", "none found")),
    }


def fit_page(figures: FitFigures) -> str:
    result: Result = figures.result
    model, prior_only, tables = result.model, wording.is_prior(result), fit_tables(figures)
    skipped: tuple[str, ...] = ("residuals", "priors", "trade-offs", "chains") if prior_only else ()
    skipped += ("cumulative",) * (len(result.problem.observations.series) > 2 * FEW)
    images = _images({name: figures.panels(name) for name in figures.NAMES if name not in skipped})
    images["diagram"] = [_image(flow_diagram(model))] if len(boxes_of(model)) <= MOST_COMPARTMENTS else []
    summary = result.listed.drop(result.by_level)
    taught = tables["lessons"].set_index("name")
    derived = summary.index.isin(list(result.record["conditions"]))
    estimates = summary[["median", "lower", "upper"]]
    return sealed(
        _templates()
        .get_template("fit.html")
        .render(
            result=result,
            model=model,
            chance_wording=chance_wording,
            record=result.record,
            wording=wording,
            prior_only=prior_only,
            images=images,
            lessons=figures.lessons,
            resting=[] if prior_only else wording.resting(result, figures.assumptions, titles=True, most=40),
            parameters=(estimates[~derived] if prior_only else estimates[~derived].join(taught["lesson"]))
            .fillna({"lesson": ""})
            .reset_index(),
            derived=estimates[derived].assign(meaning=result.record["conditions"]).reset_index(),
            levels=_level_tables(result),
            tables=tables,
            sensitivity=taught.drop(columns="lesson").drop(result.by_level, errors="ignore").reset_index(),
            mixing=result.listed[["r_hat", "ess_bulk", "ess_tail"]]
            .dropna()
            .sort_values("ess_bulk")
            .head(6)
            .reset_index(),
            runs=pd.DataFrame(result.record.get("runs", [])),
            equations=equations(model),
            formulas={
                name: formula(model, number, circulating(result.draws, number.flows))
                for name, number in model.reproduction.items()
                if name not in result.by_level
            },
        )
    )


def comparison_page(ranking: Ranking, notes: list[str], warnings: list[str], command: str) -> str:
    return sealed(
        _templates()
        .get_template("comparison.html")
        .render(
            ranking=ranking,
            notes=notes,
            warnings=warnings,
            command=command,
            wording=wording,
            images=_images(ranking_panels(ranking)),
            parts=ranking_parts(ranking),
        )
    )


def regions_page(
    table: pd.DataFrame, panels: Panels, title: str, doubts: list[str], conclusion: list[str], credit: str, command: str
) -> str:
    words = {"title": title, "conclusion": conclusion, "credit": credit, "command": command, "wording": wording}
    page = _templates().get_template("regions.html")
    return sealed(
        page.render(rows=table.to_dict("records"), images=_images({"regions": panels}), doubts=doubts, **words)
    )


def ranking_parts(ranking: Ranking) -> dict[str, pd.DataFrame]:
    """The wide table as three that fit a screen."""
    groups = {
        "Evidence": ["verdict", "log_evidence", "log_evidence_se", "log_bayes_factor", "probability"],
        "Prediction": [
            "elpd_loo",
            "elpd_loo_diff",
            "elpd_loo_diff_se",
            "pareto_k_max",
            "elpd_lfo_diff",
            "elpd_lfo_diff_se",
            "stacking_weight",
        ],
        "Dependence on the priors' width": [
            "evidence_change_narrower",
            "evidence_change_wider",
            "prior_width_pareto_k",
        ],
    }
    return {title: ranking.table.filter(["model", *columns]) for title, columns in groups.items()}
