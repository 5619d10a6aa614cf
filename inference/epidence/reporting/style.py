"""One look for every figure, and how figures are saved."""

import contextlib
import io
import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from epidence.authorship import FIGURE_DPI
from epidence.errors import InputError
from epidence.files import PathLike, replacing

BLUE, ORANGE, GREY, INK = "#1f5f99", "#c8541a", "#8a8f98", "#1d2127"
# Distinct to readers with any common colour blindness.
COLOURS = (BLUE, ORANGE, "#00886a", "#a8508f", "#b98a00", "#56a9dc", INK, GREY)
FORMATS = ("svg", "pdf", "png")

_STYLE = {
    "font.size": 9,
    "font.family": "sans-serif",
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLOURS),
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "text.parse_math": False,  # a name with a $ in it stays a name
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "epidence",
    "pdf.fonttype": 42,
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def grid(
    count: int, columns: int = 2, size: tuple[float, float] = (3.6, 2.4), margins: Sequence[float] | None = None
) -> tuple[Figure, list[Any]]:
    """Panels with margins in inches: automatic layout would take longer than the drawing."""
    columns = max(1, min(columns, count))
    rows = max(1, math.ceil(count / columns))
    figure, (width, height) = Figure((columns * size[0], rows * size[1])), size
    left, right, bottom, top = margins or ((0.62, 0.14, 0.45, 0.3) if width > 2 else (0.15, 0.15, 0.3, 0.28))
    box = ((width - left - right) / width / columns, (height - bottom - top) / height / rows)
    corners = [
        ((i % columns + left / width) / columns, (rows - 1 - i // columns + bottom / height) / rows)
        for i in range(count)
    ]
    return figure, [figure.add_axes((*corner, *box)) for corner in corners]


def compact(value: float, position: object = None) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.5g}{suffix}"
    return f"{value:.4g}".replace("-", "−")


def plain_ticks(axis: Any, log: bool = False, most: int = 5) -> None:
    axis.set_major_locator(
        ticker.LogLocator(numticks=most) if log else ticker.MaxNLocator(most, steps=[1, 2, 2.5, 5, 10])
    )
    axis.set_major_formatter(ticker.FuncFormatter(compact))
    axis.set_minor_locator(ticker.NullLocator())


def time_axis(axes: Any, title: str, label: str = "") -> None:
    locator = dates.AutoDateLocator(minticks=2, maxticks=6)
    locator.intervald[dates.DAILY] = [1, 2, 4, 7, 14, 31]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, offset_formats=["", *["%Y"] * 5]))
    axes.margins(x=0.01)
    axes.set(title=title, ylabel=label)
    plain_ticks(axes.yaxis)


def shrink(axes: Any) -> None:
    """Fewer and smaller labels, for a small multiple with dates across. A long title keeps its level."""
    title = axes.get_title("left")
    axes.set_title(title if len(title) < 23 else f"…{title[-21:]}", fontsize=7.5, pad=3)
    axes.set_ylabel("")
    first, last = axes.get_xlim()
    axes.xaxis.set_major_locator(ticker.FixedLocator(np.round(first + (last - first) * np.array([0.2, 0.8]))))
    axes.xaxis.set_major_formatter(dates.DateFormatter("%d %b" if last - first < 366 else "%b %Y"))
    axes.tick_params(labelsize=7, pad=2, length=2)
    plain_ticks(axes.yaxis, most=3)


def fan(axes: Any, x: Any, draws: np.ndarray, colour: str = BLUE, label: str | None = None, inner: bool = True) -> None:
    """The median of draws [draw, point], with their central 95% and 50%."""
    low, lower, median, upper, high = np.quantile(
        draws[np.isfinite(draws).all(axis=1)], [0.025, 0.25, 0.5, 0.75, 0.975], axis=0
    )
    if len(draws) > 1:
        axes.fill_between(x, low, high, color=colour, alpha=0.16, linewidth=0)
    if len(draws) > 1 and inner:
        axes.fill_between(x, lower, upper, color=colour, alpha=0.24, linewidth=0)
    axes.plot(x, median, color=colour, label=label)


def bars(axes: Any, x: Any, draws: np.ndarray) -> None:
    """As `fan`, for one point."""
    low, lower, median, upper, high = np.nanquantile(draws, [0.025, 0.25, 0.5, 0.75, 0.975])
    axes.vlines([x, x], [low, lower], [high, upper], color=BLUE, alpha=0.22, linewidth=9)
    axes.plot([x], [median], "_", color=BLUE, markersize=9)


def forest(axes: Any, names: list[str], middle: Any, lower: Any, upper: Any, doubtful: Any = False) -> None:
    """An interval a row, with its name in the left part of the panel."""
    rows = np.arange(len(names))[::-1]
    colours = np.where(np.broadcast_to(doubtful, len(names)), GREY, BLUE)
    axes.hlines(rows, lower, upper, colors=colours)
    axes.scatter(middle, rows, 14, c=colours, zorder=3)
    axes.set_yticks(rows, [name if len(name) < 23 else f"…{name[-21:]}" for name in names])
    axes.set_ylim(-0.6, len(names) - 0.4)
    box = axes.get_position()
    axes.set_position((box.x0 + 0.24 * box.width, box.y0, 0.76 * box.width, box.height))
    plain_ticks(axes.xaxis, most=4)


def render(figure: Figure, kind: str, dpi: int = FIGURE_DPI) -> bytes:
    metadata = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(kind)
    with styled():
        figure.savefig(content := io.BytesIO(), format=kind, dpi=dpi, metadata=metadata)
    return content.getvalue()


def save_figure(figure: Figure, path: PathLike) -> None:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: a figure can be saved as {', '.join(FORMATS)}. Change the ending.")
    with replacing(path) as draft:
        draft.write_bytes(render(figure, kind))
