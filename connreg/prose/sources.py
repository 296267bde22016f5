"""How sources were localized."""

from connreg.localization.problem import SOURCE_MODELS
from connreg.messages import count
from connreg.prose.citations import Citations
from connreg.prose.words import settings_text
from connreg.results.sources import Sources


def describe_sources(result: Sources, cite: Citations) -> str:
    rescaled = ", after rescaling the gain to unit rows and columns" if result.rescaled else ""
    return (
        f"Sources were estimated from {count(result.n_repetitions, 'repetition')} by "
        f"{result.model} ({SOURCE_MODELS[result.model].summary}; {cite('Bertrand et al., 2019')})"
        f"{rescaled}. The penalty was set by {result.chosen_by}: {settings_text(result.params)}. "
        f"The fit reached a relative gap of {result.gap:.1g}."
    )
