"""Line charts of a simulation study's table."""

from collections.abc import Sequence
from typing import Any

from linkwise.report import drawing
from linkwise.report.parts import Picture


def chart(
    rows: list[dict[str, Any]],
    x: str,
    y: Sequence[str],
    lines: Sequence[str] = (),
    panels: Sequence[str] = (),
    level: float | None = None,
    diagonal: bool = False,
) -> Picture:
    """A panel per combination of ``panels``, with a line for each of ``lines`` and ``y``."""

    def grouped(some: list[dict[str, Any]], keys: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
        groups: dict[str, list[dict[str, Any]]] = {}
        for row in some:
            label = ", ".join(
                row[k] if isinstance(row[k], str) else f"{k} {row[k]:g}" for k in keys
            )
            groups.setdefault(label, []).append(row)
        return groups

    by_panel = grouped(rows, panels)
    colours: dict[str, Any] = {}
    figure, axes = drawing.panels(len(by_panel), 2.7)
    for panel, (title, members) in zip(axes, by_panel.items()):
        for label, line in grouped(members, lines).items():
            line.sort(key=lambda row: row[x])
            for name in y:
                key = ", ".join(filter(None, (label, name if len(y) > 1 else "")))
                colour = f"C{list(colours).index(key) if key in colours else len(colours)}"
                (colours[key],) = panel.plot(
                    [r[x] for r in line], [r[name] for r in line], ".-", color=colour
                )
        if level is not None:
            panel.axhline(level, color=drawing.GREY, linewidth=0.8)
        if diagonal:
            panel.axline((0.9, 0.9), slope=1, color=drawing.GREY, linewidth=0.8)
        panel.set(
            title=title,
            xlabel=x.replace("_", " "),
            ylabel=y[0].replace("_", " ") if len(y) == 1 else "",
        )
    figure.legend(
        colours.values(),
        colours,
        loc="outside lower center",
        ncols=min(len(colours), 4),
        fontsize=8,
    )
    return drawing.picture(figure)
