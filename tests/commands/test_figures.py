from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from scipy.stats import rankdata
from sklearn import metrics

from connreg.report.figures import brain, performance, style
from connreg.report.page import _render_picture


def test_the_glass_brain_lies_where_nilearn_draws_it():
    from nilearn.plotting import plot_glass_brain

    display = plot_glass_brain(None, display_mode="lyrz", figure=Figure())
    for name, ours in zip("lyrz", brain._axes(Figure(), human=True), strict=True):
        theirs = display.axes[name].ax
        expected = [
            (patch.get_transform() - theirs.transData).transform(patch.get_path().vertices)
            for patch in theirs.patches
        ]
        drawn = [path.vertices for path in ours.collections[0].get_paths()]
        assert np.vstack(drawn) == pytest.approx(np.vstack(expected), abs=1e-6)
        assert ours.xaxis_inverted() == theirs.xaxis_inverted()


@pytest.mark.filterwarnings("ignore:Glyph")
def test_any_name_leaves_a_figure_that_a_browser_can_parse():
    with rc_context(style.SETTINGS):
        figure = style.new_figure(2, 1)
        figure.add_subplot().set_title("<b>a\x01ge & --> sex")
        svg = _render_picture(figure)
    assert "<b>age & --> sex" in ElementTree.fromstring(svg).itertext()


@pytest.mark.parametrize("strata", [None, np.arange(60) % 3])
def test_the_roc_curve_is_that_of_scikit_learn(strata):
    rng = np.random.default_rng(0)
    y = rng.random(60) < 0.4
    values = ranked = (y + rng.normal(size=60)).round(1)  # with ties
    if strata is not None:
        ranked = (rankdata(values.reshape(20, 3), axis=0).ravel() - 0.5) / 20
    expected = metrics.roc_curve(y, ranked, drop_intermediate=False)[:2]
    assert performance.roc_curve(y, values, strata) == pytest.approx(np.array(expected))
