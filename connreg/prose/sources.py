"""How sources were localized."""

from connreg.localization.problem import SOURCE_MODELS
from connreg.messages import count
from connreg.prose.citations import Citations
from connreg.prose.words import joined, settings_text
from connreg.results.sources import Sources

_COMPARISON = "Bertrand et al., 2019"
_LIKELIHOOD = ("Lee and Liu, 2012", "Chen and Banerjee, 2017")
# Who proposed each model. All are fitted in the form that the comparison gives them.
_ORIGINS = {
    "clar": (_COMPARISON,),
    "sgcl": ("Massias et al., 2018",),
    "mtl": ("Obozinski et al., 2010",),
    "mle": _LIKELIHOOD,
    "mler": _LIKELIHOOD,
    "mrcer": ("Rothman et al., 2010",),
}


def describe_sources(result: Sources, cite: Citations) -> str:
    origins = _ORIGINS[result.model]
    credit = f"It follows {joined(map(cite, origins))}"
    if _COMPARISON not in origins:
        credit += f", in the form given by {cite(_COMPARISON)}"
    rescaled = " The gain was first rescaled to unit rows and columns." if result.rescaled else ""
    return (
        f"Sources were estimated from {count(result.n_repetitions, 'repetition')} by "
        f"{result.model} ({SOURCE_MODELS[result.model].summary}). {credit}.{rescaled} The penalty "
        f"was set by {result.chosen_by}: {settings_text(result.params)}. The fit reached a "
        f"relative gap of {result.gap:.1g}."
    )
