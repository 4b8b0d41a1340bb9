"""The look of every figure, and the figures that several sections share."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from linkwise.arrays import Array
from linkwise.report.parts import Picture

RED, BLUE, GREY, INK = "#c0392b", "#2166ac", "#9aa3ad", "#1f2933"
WIDTH = 7.5
MOST_LABELS = 32
MOST_PANELS = 12

matplotlib.use("agg")
matplotlib.rcParams.update(
    {
        "text.parse_math": False,  # Users' labels are text, never TeX.
        "figure.dpi": 140,
        "figure.facecolor": "white",
        "font.size": 9.5,
        "axes.titlesize": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
)


def panels(count: int = 1, height: float = 3.0, across: int = 2) -> tuple[Figure, list[Any]]:
    """A figure of the page's width, with ``count`` axes in rows of ``across``."""
    columns = min(count, across)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, at + 1) for at in range(count)]


def picture(figure: Figure, caption: str = "") -> Picture:
    canvas, packed = FigureCanvasAgg(figure), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas.draw()  # Once, where savefig would draw twice.
    drawn = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    drawn.quantize(256, Image.Quantize.MEDIANCUT).save(packed, "png")
    return Picture(packed.getvalue(), caption)


def short(label: str, most: int = 20) -> str:
    return label if len(label) <= most else f"{label[: most - 7]}…{label[-6:]}"


def draw_matrix(
    axes: Any,
    matrix: Array,
    names: Sequence[str],
    title: str,
    limit: float | None = None,
    signed: bool = True,
) -> None:
    limit = limit or float(np.nanmax(np.abs(matrix), initial=0)) or 1.0
    colours = matplotlib.colormaps["RdBu_r" if signed else "Purples"].with_extremes(bad="#dfe3e8")
    image = axes.imshow(
        matrix, cmap=colours, vmin=-limit * signed, vmax=limit, interpolation="nearest"
    )
    axes.figure.colorbar(image, ax=axes, shrink=0.7)
    axes.set_title(title)
    if len(names) <= MOST_LABELS:
        labels, size = [short(name) for name in names], 9 if len(names) < 10 else 6.5
        axes.set_xticks(range(len(names)), labels, rotation=90, fontsize=size)
        axes.set_yticks(range(len(names)), labels, fontsize=size)
    else:
        axes.set_xlabel("region, in the tables' order")


def draw_null(axes: Any, null: Array, observed: float, label: str) -> None:
    axes.hist(null, np.histogram_bin_edges([*null, observed], 40), color=GREY)
    axes.ticklabel_format(axis="x", scilimits=(-2, 5))
    axes.axvline(observed, color=RED, label="observed")
    axes.set(xlabel=label, ylabel="permutations")
    axes.legend()


def draw_projections(
    axes: Sequence[Any], path: Any, mask: Any, label: str, transform: Any = None
) -> None:
    """The largest value along each axis of a map, with the mask's voxels only."""
    import nibabel as nib

    image, inside = (nib.as_closest_canonical(nib.load(file)) for file in (path, mask))
    values = np.where(inside.get_fdata() > 0, image.get_fdata(), np.nan)
    values = transform(values) if transform else values
    values = values[tuple(slice(at.min(), at.max() + 1) for at in inside.get_fdata().nonzero())]
    views = [np.fmax.reduce(values, axis=axis).T for axis in range(3)]
    low, high = min(np.nanmin(view) for view in views), np.nanmax(values)
    for axis, (panel, view) in enumerate(zip(axes, views)):
        across, up = np.delete(image.header.get_zooms()[:3], axis)
        shown = panel.imshow(
            view, origin="lower", aspect=up / across, cmap="viridis", vmin=low, vmax=high
        )
        panel.set_axis_off()
        panel.set_title(("from the right", "from behind", "from above")[axis], fontsize=8)
    axes[0].figure.colorbar(shown, ax=list(axes), label=label, shrink=0.8)


def matrices(by_title: dict[str, Array], names: Sequence[str], caption: str) -> Picture:
    """Up to MOST_PANELS matrices on one colour scale."""
    shown = dict(list(by_title.items())[:MOST_PANELS])
    figure, axes = panels(len(shown), 3.6)
    limit = max(np.nanmax(np.abs(matrix), initial=0) for matrix in shown.values())
    for panel, (title, matrix) in zip(axes, shown.items()):
        draw_matrix(panel, matrix, names, short(title, 36), limit)
    return picture(
        figure, caption + f" The first {MOST_PANELS} are shown." * (len(by_title) > MOST_PANELS)
    )
