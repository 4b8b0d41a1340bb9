"""Links and regions on a glass brain."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PathCollection

from linkwise.arrays import Array
from linkwise.report.anatomy import outline
from linkwise.report.drawing import BLUE, RED, blank, picture
from linkwise.report.parts import Picture

MOST_LINES = 150


def _outlines(figure: Any, views: str) -> list[tuple[Any, list[int]]]:
    """Draw the views side by side. Returns each one's axes and the two coordinates it shows."""
    shapes = list(map(outline, views))
    row = figure.subplots(1, len(views), width_ratios=[s.high[0] - s.low[0] for s in shapes])
    for axes, (curves, colours, widths, low, high), view in zip(row, shapes, views):
        strokes = PathCollection(
            curves,
            facecolors="none",
            edgecolors=colours,
            linewidths=widths,
            transform=axes.transData,
            zorder=0,
        )
        axes.add_collection(strokes, autolim=False)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
        for side, across in (("L", 0.06), ("R", 0.9)) if view != "x" else ():
            axes.text(across, 0.92, side, transform=axes.transAxes)
    return [(axes, [a for a in range(3) if "xyz"[a] != view]) for axes, view in zip(row, views)]


def links(
    first: Array, second: Array, strength: Array, caption: str, signed: bool = True
) -> Picture:
    """Lines between points in MNI millimetres."""
    draw_links(figure := blank(2.7), "yxz", first, second, strength)
    caption += " Orange is positive and blue negative." * signed
    caption += f" The {MOST_LINES} strongest are drawn." * (len(strength) > MOST_LINES)
    return picture(figure, caption)


def draw_links(figure: Any, views: str, first: Array, second: Array, strength: Array) -> None:
    shown = np.argsort(np.abs(strength))[-MOST_LINES:]
    ends, few = np.stack([first, second], axis=1)[shown], len(shown) < 30
    colours = np.where(strength[shown] > 0, RED, BLUE)
    widths = (0.5 + 2 * np.abs(strength[shown]) / np.abs(strength).max()) * (1 if few else 0.35)
    alpha = 0.8 if few else 0.35
    for axes, plane in _outlines(figure, views):
        lines = LineCollection(
            list(ends[..., plane]), colors=colours, linewidths=widths, alpha=alpha
        )
        axes.add_collection(lines, autolim=False)
        axes.scatter(
            *ends[..., plane].reshape(-1, 2).T, s=10, c=colours.repeat(2), alpha=alpha, linewidths=0
        )


def markers(centres: Array, by_title: dict[str, Array], caption: str) -> Picture:
    """Values per region, each seen from the side and from above."""
    figure = blank(2.3)
    parts = figure.subfigures(1, len(by_title), squeeze=False)[0]
    for part, (title, values) in zip(parts, by_title.items()):
        for axes, plane in _outlines(part, "xz"):
            dots = axes.scatter(*centres[:, plane].T, c=values, s=min(40, 1500 / len(values)))
        part.colorbar(dots, ax=part.axes, orientation="horizontal", label=title, shrink=0.7)
    return picture(figure, caption)
