"""A report's figures get smaller, and keep their pixels, lines and text."""

import base64
import io
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from connreg.layout import Layout
from connreg.report.compact import compact
from connreg.report.figures.matrices import coefficient_matrices
from connreg.report.figures.style import SETTINGS
from connreg.report.page import _render_picture
from connreg.results.connectomes import Nodes, Recipe


def pixels(svg):
    encoded = re.search(rb'base64,([^"]+)', svg)[1]
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGBA"))


@pytest.mark.parametrize(("channels", "most"), [((), 0.6), ((3,), 1)])
def test_pixels_stay_and_a_colour_map_shrinks(channels, most):
    values = np.random.default_rng(0).uniform(0.1, 0.9, size=(300, 300, *channels))
    if not channels:
        np.fill_diagonal(values, np.nan)
    figure, stream = Figure(), io.BytesIO()
    figure.subplots().imshow(values, "RdBu_r", vmin=0, vmax=1, interpolation="nearest")
    figure.savefig(stream, format="svg")
    plain = stream.getvalue()
    small = compact(plain)
    np.testing.assert_array_equal(pixels(small), pixels(plain))
    assert len(small) <= most * len(plain)


def test_lines_move_by_under_a_hundredth_of_a_point_and_text_stays():
    figure, stream, text = Figure(), io.BytesIO(), '<path d="0.123456"> p = 0.00012'
    figure.subplots().plot(np.random.default_rng(0).normal(size=50))
    figure.suptitle(text)
    with matplotlib.rc_context(SETTINGS):
        figure.savefig(stream, format="svg")
    plain, small = (
        ElementTree.fromstring(s) for s in (stream.getvalue(), compact(stream.getvalue()))
    )

    def places(root):
        data = " ".join(path.get("d") for path in root.findall(".//{*}path"))
        return np.array(re.findall(r"-?[\d.]+", data), dtype=float)

    assert 0 < np.abs(places(small) - places(plain)).max() < 0.01
    assert text in small.itertext()


def test_a_large_matrix_has_a_pixel_for_every_edge():
    recipe = Recipe(Layout(400, 400, True), Nodes(tuple(map(str, range(400)))))
    values = recipe.layout.unpack(np.random.default_rng(0).choice([-1, 1], recipe.layout.n_edges))
    figure = coefficient_matrices(recipe, np.array([values, values]), ("a", "b"), "")
    red, _, blue, _ = np.moveaxis(pixels(_render_picture(figure)).astype(int), 2, 0)
    assert np.array_equal(np.triu(np.sign(red - blue), 1), np.triu(values, 1))
