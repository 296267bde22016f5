"""The models on offer."""

from connreg.errors import ConnregError, UsageError
from connreg.layout import Layout
from connreg.models.base import Model
from connreg.models.baselines import Cpm, Ridge
from connreg.models.bilinear import Bilinear
from connreg.models.one_against_rest import OneAgainstRest
from connreg.models.sbl import Sbl
from connreg.models.spectral import Spectral
from connreg.models.spinner import AdaptiveSpinner, Lasso, Nuclear, Spinner
from connreg.models.spinner_ridge import SpinnerRidge
from connreg.outcomes import KINDS


class _Spinner(OneAgainstRest, Spinner): ...


class _SpinnerRidge(OneAgainstRest, SpinnerRidge): ...


class _Lasso(OneAgainstRest, Lasso): ...


class _Nuclear(OneAgainstRest, Nuclear): ...


class _Ridge(OneAgainstRest, Ridge): ...


MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        _Spinner(),
        _SpinnerRidge(),
        AdaptiveSpinner(),
        _Lasso(),
        _Nuclear(),
        Spectral(),
        Sbl(),
        Bilinear(),
        _Ridge(),
        Cpm(),
    )
}


def find_model(name: str) -> Model:
    if name not in MODELS:
        raise UsageError(f"there is no model {name!r}", f"Choose from {', '.join(MODELS)}.")
    return MODELS[name]


def check_suitable(model: Model, family: str, layout: Layout, weighted: bool = False) -> None:
    """Refuse a model that cannot take this study, and name those that can."""

    def objection(candidate: Model) -> str | None:
        if family not in candidate.families:
            return KINDS[family].phrase
        if candidate.needs_symmetric and not layout.symmetric:
            return "matrices that are not symmetric"
        return "--weights" if weighted and not candidate.takes_weights else None

    if reason := objection(model):
        able = [name for name, candidate in MODELS.items() if not objection(candidate)]
        remedy = f"Use --model {' or '.join(able)}." if able else "Leave out --weights."
        raise ConnregError(f"model {model.name} cannot take {reason}", remedy)
