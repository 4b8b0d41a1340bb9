"""Maps and matrices put each value where it belongs."""

import io
import re

import numpy as np
import pytest
from PIL import Image

from linkwise.report import drawing, png
from linkwise.report.anatomy import outline
from linkwise.report.maps import map_pictures
from linkwise.simulate.cohort import ToyCohort
from linkwise.spaces.grid import VoxelSpace


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_peak_on_the_left_is_drawn_under_the_l(mirrored, monkeypatch):
    toy, figures = ToyCohort(spacing=12), []
    space = VoxelSpace(toy.atlas > 0, np.diag([1 - 2 * mirrored, 1, 1, 1]) @ toy.affine)
    values = 1 / (1 + np.linalg.norm(space.positions - [-42, -12, 18], axis=1))
    monkeypatch.setattr(drawing, "picture", lambda *parts: figures.append(parts))
    map_pictures(space, {"z": values}, "")
    ((figure, caption),) = figures
    assert "on the MNI template" in caption
    assert re.findall(r"−?\d+", figure.axes[0].get_title()) == ["−42"]
    for axes in figure.axes[1:3]:
        shown = axes.images[0].get_array() @ [1.0, 1, -2, 0]  # Yellow is the highest.
        assert np.unravel_index(shown.argmax(), shown.shape)[1] < shown.shape[1] / 2
        assert [text.get_text() for text in sorted(axes.texts, key=lambda t: t.get_position())] == [
            "L",
            "R",
        ]


def test_a_matrix_is_ordered_by_network():
    _, (axes,) = drawing.panels()
    matrix = np.add.outer(*[np.arange(4.0)] * 2)
    drawing.draw_matrix(axes, matrix, list("abcd"), "", networks=["x", "y", "x", None])
    assert [label.get_text() for label in axes.get_yticklabels()] == list("acbd")
    assert np.diag(axes.images[0].get_array()).tolist() == [0, 4, 2, 6]


@pytest.mark.parametrize("view", "xyz")
def test_the_glass_brain_is_nilearns(view):
    from nilearn.plotting.glass_brain import plot_brain_schematics

    plot_brain_schematics(axes := drawing.blank(1).add_subplot(), view)
    theirs = [
        (p.get_transform() - axes.transData).transform_path(p.get_path()) for p in axes.patches
    ]
    for part in ("vertices", "codes"):
        ours = np.concatenate([getattr(curve, part) for curve in outline(view).curves])
        assert np.allclose(ours, np.concatenate([getattr(curve, part) for curve in theirs]))


def test_pillow_reads_a_png_file_back_with_its_resolution(random):
    pixels = random.integers(0, 256, (5, 7, 3), "u1")
    image = Image.open(io.BytesIO(png.encode(pixels, 300)))
    assert np.array_equal(image, pixels) and image.info["dpi"] == pytest.approx((300, 300), 1e-3)
