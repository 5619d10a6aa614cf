"""Tables for the terminal and for LaTeX."""

import re

import pandas as pd

from epidence.reporting.wording import figure

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\\": r"\textbackslash{}", "∞": r"$\infty$"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "\n": " ", "\r": " "},
}
_PLACES = {
    "r_hat": 3,
    "ess_bulk": 0,
    "ess_tail": 0,
    "log_evidence": 2,
    "log_bayes_factor": 2,
    "probability": 3,
    "stacking_weight": 2,
} | dict.fromkeys(("contraction", "prior_mass", "prior_sensitivity", "likelihood_sensitivity", "at_bound"), 2)


def _cell(column: str, value: object) -> str:
    places = _PLACES.get(column, 1 if column.startswith("elpd") else None)
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    return (
        f"{value:.{places}f}"
        if places is not None and isinstance(value, float) and abs(value) < 1e15
        else figure(value)
    )


def as_text(table: pd.DataFrame) -> tuple[list[str], list[list[str]], list[bool]]:
    """The header, the cells, and which columns are numbers."""
    header = [str(name) for name in table.columns]
    cells = [
        [_cell(name, value) for name, value in zip(header, row, strict=True)] for row in table.astype(object).to_numpy()
    ]
    return header, cells, [dtype.kind in "iuf" for dtype in table.dtypes]


def to_terminal(table: pd.DataFrame) -> str:
    header, cells, numeric = as_text(table)
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    aligned = (zip(row, widths, numeric, strict=True) for row in (header, *cells))
    return "\n".join(
        "  ".join(cell.rjust(width) if right else cell.ljust(width) for cell, width, right in row).rstrip()
        for row in aligned
    )


def to_latex(table: pd.DataFrame) -> str:
    """A tabular for the booktabs package."""
    header, cells, numeric = as_text(table)
    rows = [" & ".join("".join(_LATEX.get(c, c) for c in cell) for cell in row) + r" \\" for row in (header, *cells)]
    rows = [re.sub(r"^\*", "{*}", row) for row in rows]
    columns = "".join("r" if right else "l" for right in numeric)
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            rows[0],
            r"\midrule",
            *rows[1:],
            r"\bottomrule",
            r"\end{tabular}",
            "",
        ]
    )


def to_markdown(table: pd.DataFrame) -> str:
    header, cells, numeric = as_text(table)
    rows = [[re.sub(r"([|<\\*])", r"\\\1", cell) for cell in row] for row in (header, *cells)]
    return "\n".join(
        f"| {' | '.join(row)} |" for row in (rows[0], ["--:" if right else "---" for right in numeric], *rows[1:])
    )
