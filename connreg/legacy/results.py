"""Results of earlier releases, given what a report needs and they did not store."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from connreg.legacy.accounts import bootstrap_with_account, cv_with_account
from connreg.prose.citations import REFERENCES
from connreg.results.bootstrap import Bootstrap
from connreg.results.connectomes import Recipe
from connreg.results.cv import CrossValidation
from connreg.results.study import Study
from connreg.study.selection.roster import Cause


def upgrade(result: Any) -> Any:
    """The result with its account, citations and reason codes. What it has is left as it is."""
    if isinstance(result, CrossValidation) and result.verdict is None:
        result = cv_with_account(result)
    if isinstance(result, Bootstrap) and result.verdict is None:
        result = bootstrap_with_account(result)
    if result.citations is None and getattr(result, "method", None):
        result = replace(result, citations=tuple(key for key in REFERENCES if key in result.method))
    if hasattr(result, "study"):
        return replace(result, study=_upgrade_study(result.study))
    if hasattr(result, "recipe"):
        return replace(result, recipe=_upgrade_recipe(result.recipe))
    return result


def _upgrade_recipe(recipe: Recipe) -> Recipe:
    overlap = re.search(r"overlap with the atlas (.+?) \(Schaefer", recipe.method)
    return replace(recipe, networks_from=recipe.networks_from or overlap[1]) if overlap else recipe


def _upgrade_study(study: Study) -> Study:
    exclusions = study.exclusions
    if "code" not in exclusions:
        codes = [_cause_of(reason, study).value for reason in exclusions["reason"].tolist()]
        exclusions = exclusions | {"code": np.array(codes, dtype=str)}
    return replace(study, exclusions=exclusions, recipe=_upgrade_recipe(study.recipe))


def _cause_of(reason: str, study: Study) -> Cause:
    if reason.startswith("not in "):
        return Cause.UNLISTED
    if reason.endswith(tuple(study.where)):
        return Cause.RULE
    return Cause.NO_VALUE if reason.startswith("no value of ") else Cause.MISSING_EDGES
