"""Heat maps in a report's figures get smaller, and keep their pixels."""

import base64
import io
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from connreg.report.rasters import with_palettes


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
    small = with_palettes(plain)
    np.testing.assert_array_equal(pixels(small), pixels(plain))
    assert len(small) <= most * len(plain)
