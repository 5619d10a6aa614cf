"""A figure as a list of panels, which a page lays out to suit its width."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from matplotlib.figure import Figure

from epidence.reporting.style import grid, shrink, styled

type Panel = Callable[[Any], None]

# Above this many series or levels, each gets a small panel.
FEW = 8
_SMALL, _SMALL_MARGINS = (1.8, 1.25), (0.42, 0.08, 0.24, 0.24)


@dataclass(frozen=True)
class Panels:
    """`columns` holds for a whole figure on paper, and `narrow` for one block of it on a phone."""

    draw: list[Panel]
    columns: int = 2
    narrow: int = 1
    size: tuple[float, float] = (3.6, 2.4)
    small: bool = False

    @classmethod
    def in_time(cls, draw: list[Panel], size: tuple[float, float] = (3.6, 2.4)) -> Self:
        """Panels with dates across, as small multiples if they are many."""
        return cls(draw, size=size) if len(draw) <= FEW else cls(draw, 4, 2, _SMALL, small=True)

    def figure(self, part: slice = slice(None), columns: int | None = None) -> Figure:
        with styled():
            margins = _SMALL_MARGINS if self.small else None
            figure, axes = grid(len(self.draw[part]), columns or self.columns, self.size, margins)
            for draw, panel in zip(self.draw[part], axes, strict=True):
                draw(panel)
                if self.small:
                    shrink(panel)
        return figure

    def blocks(self) -> list[Figure]:
        return [
            self.figure(slice(first, first + self.narrow), self.narrow)
            for first in range(0, len(self.draw), self.narrow)
        ]
