"""Sentences that depend on a run's particulars."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from connreg.localization.problem import SOURCE_MODELS
from connreg.prose.citations import Citations
from connreg.prose.comparison import name_inputs
from connreg.prose.sources import describe_sources
from connreg.steps.overview import _conclusion


@pytest.mark.parametrize("model", SOURCE_MODELS)
def test_each_source_model_credits_its_own_authors(model):
    fit = {"n_repetitions": 5, "rescaled": True, "chosen_by": "hand", "params": {}, "gap": 0.0}
    text = describe_sources(SimpleNamespace(model=model, **fit), cite := Citations())
    authors = {"clar": "Bertrand", "sgcl": "Massias", "mtl": "Obozinski", "mrcer": "Rothman"}
    assert f"It follows {authors.get(model, 'Lee and Liu')}" in text
    assert "Bertrand et al., 2019" in cite.keys


def test_compared_kinds_go_by_their_own_names():
    def cv(kind):
        source = SimpleNamespace(path=Path(f"connectomes-{kind}.h5"))
        return SimpleNamespace(
            model="ridge",
            study=SimpleNamespace(embedding="none", harmonize="none"),
            provenance=SimpleNamespace(upstream={"connectomes": source}),
        )

    assert name_inputs([cv("FA"), cv("RS")], [Path("a.h5"), Path("b.h5")]) == ("FA", "RS")


def test_the_overview_names_a_change_and_corrects_only_for_several():
    row = {"finding": True, "finding_corrected": True, "connectomes": ""}
    arm = SimpleNamespace(name="arm", rows=[row], least_p_value=None, verdicts=[])
    other = SimpleNamespace(name="other")
    conclusion = _conclusion([arm, other], [arm], [], {"arm": "the change in connectivity"})
    assert conclusion == "The change in connectivity carries information about arm."
