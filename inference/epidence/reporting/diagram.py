"""A model's flows as boxes and arrows, from top to bottom."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from epidence.language.model import Model
from epidence.reporting.style import BLUE, GREY, INK, ORANGE, styled

MOST_COMPARTMENTS = 40


def _layers(model: Model) -> dict[int, list[str]]:
    """Each compartment one row below the lowest that feeds it. Flows that lead back up the file's order are ignored."""
    order = {name: index for index, name in enumerate(model.compartments)}
    depth: dict[str, int] = {}
    for name in model.compartments:
        feeding = [f.source for f in model.flows if f.target == name and f.source and order[f.source] < order[name]]
        returns = {f.target for f in model.flows if f.source == name and not f.infection}
        steps = (depth[source] + (source not in returns or source in model.susceptible) for source in feeding)
        depth[name] = max(steps, default=0)
    layers = defaultdict(list)
    for name, row in depth.items():
        layers[row].append(name)
    return layers


def flow_diagram(model: Model) -> Figure:
    layers = _layers(model)
    half = min(0.22 + 0.045 * max(map(len, model.compartments)), 0.9)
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
            ill = name in model.infected
            colours: dict[str, Any] = {
                "facecolor": "#fbeee6" if ill else "#e9f0f7",
                "edgecolor": ORANGE if ill else BLUE,
            }
            boxes[name] = axes.add_patch(
                FancyBboxPatch((x - half, y - 0.15), 2 * half, 0.3, "round,pad=0.02", zorder=2, **colours)
            )
            axes.text(x, y, name[:20], ha="center", va="center", zorder=3)
        pairs = {(flow.source, flow.target): flow.infection for flow in model.flows}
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
