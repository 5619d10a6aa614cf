"""A model's flows as boxes and arrows, from top to bottom."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from epidence.language.model import Model
from epidence.reporting.style import BLUE, GREY, INK, ORANGE, styled

MOST_COMPARTMENTS = 40


class _Arrow(NamedTuple):
    source: str | None
    target: str | None
    infection: bool


def boxes_of(model: Model) -> list[str]:
    """The compartments as the file names them. Their levels and stages share a box."""
    return list(dict.fromkeys(model.parts[name].template for name in model.compartments))


def _arrows(model: Model) -> list[_Arrow]:
    ends = [[end and model.parts[end].template for end in (flow.source, flow.target)] for flow in model.flows]
    return list(
        dict.fromkeys(_Arrow(a, b, flow.infection) for (a, b), flow in zip(ends, model.flows, strict=True) if a != b)
    )


def _layers(model: Model, arrows: Sequence[_Arrow]) -> dict[int, list[str]]:
    """Each compartment one row below the lowest that feeds it. Flows that lead back up the file's order are ignored."""
    order = {name: index for index, name in enumerate(boxes_of(model))}
    depth, susceptible = dict[str, int](), {model.parts[name].template for name in model.susceptible}
    for name in order:
        feeding = [f.source for f in arrows if f.target == name and f.source and order[f.source] < order[name]]
        returns = {f.target for f in arrows if f.source == name and not f.infection}
        steps = (depth[source] + (source not in returns or source in susceptible) for source in feeding)
        depth[name] = max(steps, default=0)
    layers = defaultdict(list)
    for name, row in depth.items():
        layers[row].append(name)
    return layers


def flow_diagram(model: Model) -> Figure:
    arrows, infected = _arrows(model), {model.parts[name].template for name in model.infected}
    layers = _layers(model, arrows)
    half = min(0.22 + 0.045 * max(map(len, boxes_of(model))), 0.9)
    pitch, widest = 2 * half + 0.75, max(map(len, layers.values()))
    place = {
        name: np.array([(i - (len(names) - 1) / 2) * pitch, -0.8 * row])
        for row, names in layers.items()
        for i, name in enumerate(names)
    }
    width, height = max(widest * pitch + 0.6, 3.4), 0.8 * len(layers) + 0.3
    with styled():
        figure = Figure((width, height))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(-width / 2, width / 2), ylim=(0.55 - height, 0.55))
        axes.set_axis_off()
        boxes: dict[str | None, Any] = {}
        for name, (x, y) in place.items():
            ill = name in infected
            colours: dict[str, Any] = {
                "facecolor": "#fbeee6" if ill else "#e9f0f7",
                "edgecolor": ORANGE if ill else BLUE,
            }
            boxes[name] = axes.add_patch(
                FancyBboxPatch((x - half, y - 0.15), 2 * half, 0.3, "round,pad=0.02", zorder=2, **colours)
            )
            axes.text(x, y, name[:20], ha="center", va="center", zorder=3)
        pairs = {(flow.source, flow.target): flow.infection for flow in arrows}
        for (source, target), infection in pairs.items():
            begin = place[source] if source else place[str(target)] + [-half - 0.45, 0.25]
            end = place[target] if target else begin + np.array([half + 0.45, -0.25])
            far = abs(begin[1] - end[1]) > 1 or (begin[1] == end[1] and abs(begin[0] - end[0]) > 1.5 * pitch)
            bend = 0.25 if (target, source) in pairs else 0.3 * (1 if begin[0] + end[0] <= 0 else -1) * far
            ends: dict[str, Any] = {
                "patchA": boxes.get(source),
                "patchB": boxes.get(target),
                "connectionstyle": f"arc3,rad={bend}",
            }
            colour = ORANGE if infection else GREY if far else INK
            axes.add_patch(
                FancyArrowPatch(
                    tuple(begin), tuple(end), arrowstyle="-|>", mutation_scale=9, color=colour, linewidth=0.9, **ends
                )
            )
    return figure
