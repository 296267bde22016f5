from itertools import combinations

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from connreg.layout import Layout
from connreg.report.anatomy import Anatomy
from connreg.report.edges import EdgeList
from connreg.report.figures import circle, style
from connreg.results.connectomes import Nodes, Recipe


@pytest.mark.parametrize(
    ("form", "left", "right"),
    [
        ("ctx.{}.{}", "lh", "rh"),
        ("ctx-{}-{}", "lh", "rh"),
        ("{}-{}", "Left", "Right"),
        ("{1}_{0}", "L", "R"),
        ("{}_{}", "L", "R"),
        ("7Networks_{}_{}", "LH", "RH"),
    ],
)
def test_usual_names_give_sides_lobes_and_labels(form, left, right):
    stems = ["cuneus", "precuneus", "parahippocampal", "hippocampus"]
    anatomy = Anatomy.of(Nodes(tuple(form.format(s, n) for s in (left, right) for n in stems)))
    assert anatomy.labels == tuple(f"{side} {stem}" for side in "LR" for stem in stems)
    assert anatomy.sides.tolist() == [-1] * 4 + [1] * 4
    lobes = {name: members[0] for name, members in anatomy.groups.items()}
    assert lobes == {"Occipital": 0, "Parietal": 1, "Temporal": 2, "Subcortical": 3}


def test_labels_that_would_be_the_same_stay_whole():
    names = ("lh.a", "Left-a", "rh.a")
    assert Anatomy.of(Nodes(names)).labels == names


def test_only_human_coordinates_give_sides():
    places = np.array([[-40.0, 0, 0], [40, 10, 0], [0, 20, 5]])
    assert Anatomy.of(Nodes(("1", "2", "3"), None, places)).sides.tolist() == [-1, 1, 0]
    assert not Anatomy.of(Nodes(("1", "2", "3"), None, places / 10)).sides.any()


def outline_of(text):
    """The turned rectangle that a label covers."""
    angle, anchor = text.get_rotation(), text.get_transform().transform(text.get_position())
    text.set_rotation(0)
    corners = text.get_window_extent().corners()[[0, 1, 3, 2, 0]]
    return Path(Affine2D().rotate_deg_around(*anchor, angle).transform(corners))


def test_every_end_among_400_nodes_has_its_own_clear_label_on_its_side():
    names = tuple(f"7Networks_{s}H_Net{n // 30}_Parcel_{n}" for s in "LR" for n in range(200))
    nodes = Nodes(names, tuple(name.split("_")[2] for name in names))
    a, b = np.arange(60, 120), np.arange(260, 320)  # crowded together
    edges = EdgeList.between(Recipe(Layout(400, 400, True), nodes), a, b, np.ones(60))
    with rc_context(style.SETTINGS):
        figure = circle.circle(edges, np.arange(60))
        labels = [text for text in figure.axes[0].texts if "Parcel" in text.get_text()]
        outlines = [outline_of(text) for text in labels]
    assert len({text.get_text() for text in labels}) == 120
    assert all((text.get_position()[0] < 0) == (text.get_text()[0] == "L") for text in labels)
    assert min(text.get_fontsize() for text in labels) >= 6
    assert all(figure.bbox.contains(*point) for each in outlines for point in each.vertices)
    assert not any(one.intersects_path(other) for one, other in combinations(outlines, 2))
