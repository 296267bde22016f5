"""How the rows were split, resampled, shuffled and adjusted."""

from connreg.inference.adjustment import flexible_covariates
from connreg.inference.cohort import Cohort
from connreg.inference.nulls import Shuffler
from connreg.inference.prediction.assessment import WIDENING
from connreg.prose.citations import Citations
from connreg.prose.words import joined
from connreg.results.study import Study


def strata_name(study: Study, cohort: Cohort) -> str | None:
    """The column, or the two, within whose levels participants are compared."""
    if cohort.strata is None:
        return None
    names = [study.site if cohort.site else None]
    if cohort.large_groups is not None:
        names.append(study.groups)
    return joined(dict.fromkeys(filter(None, names)))


def name_clusters(study: Study, cohort: Cohort) -> str:
    """What the independent clusters are, in the plural."""
    if study.groups and cohort.large_groups is None:
        return f"whole levels of {study.groups}"
    if len(set(study.participant_ids)) < cohort.n:
        return "whole participants"
    if cohort.clusters.max() + 1 < cohort.n:
        return "participants or sets of duplicates"
    return "participants"


def describe_folds(study: Study, cohort: Cohort, n_folds: int) -> str:
    text = f"Prediction was assessed by {n_folds}-fold cross-validation."
    if study.groups and n_folds == cohort.fold_groups.max() + 1:
        return f"{text} Each fold held out one level of {study.groups}."
    if n_folds == cohort.fold_groups.max() + 1:
        return f"{text} Each fold held out one participant."
    balance = "the classes" if study.levels else "the outcome's quantiles"
    if cohort.site and cohort.large_groups is None:
        balance += f" and {study.site}"
    text += f" The folds were drawn at random, and balanced as far as possible over {balance}."
    if study.groups:
        return f"{text} Each level of {study.groups} stayed in one fold."
    if len(set(study.participant_ids)) < cohort.n:
        return f"{text} A participant's sessions stayed in one fold."
    return text


def describe_draws(study: Study, cohort: Cohort) -> str:
    """What a bootstrap sample draws, as a noun phrase."""
    if strata := strata_name(study, cohort):
        return f"{name_clusters(study, cohort)}, drawn separately for each {strata}"
    return name_clusters(study, cohort)


def describe_shuffles(study: Study, cohort: Cohort, cite: Citations) -> str:
    shuffler = Shuffler(cohort)
    what = study.kind.shuffled if shuffler.by_residuals else "the outcome"
    if shuffler.by_residuals and study.kind.is_continuous:
        cite("Freedman and Lane, 1983")  # which that kind's wording names
    grouped = study.groups and cohort.large_groups is None
    if shuffler.moves_clusters:
        how = f"between {name_clusters(study, cohort)}"
    elif grouped:
        how = f"within each {study.groups}, and between those of the same make-up"
    elif len(set(study.participant_ids)) < cohort.n:
        how = "within participants, and between those with equally many sessions"
    else:
        how = "within sets of duplicates, and between participants or sets of equal size"
    text = f"Shuffles permuted {what} {how}."
    if strata := strata_name(study, cohort):
        text += f" Values were exchanged only within the same {strata}."
    return text


def describe_adjustment(study: Study, cohort: Cohort) -> str:
    """What the tests adjust for, as a clause that starts with a comma; or nothing."""
    names = study.adjusted_for
    if cohort.large_groups is not None and study.groups and study.groups not in names:
        names.append(study.groups)
    if not names:
        return ""
    plain = cohort.covariates.shape[1]
    if cohort.large_groups is not None and cohort.strata is not None:
        plain += cohort.strata.max()
    if flexible_covariates(cohort).shape[1] > plain:
        return f", net of {joined(names)} (numeric covariates could act non-linearly)"
    return f", net of {joined(names)}"


def describe_widening(cite: Citations) -> str:
    return (
        "Folds share training data, so their predictions are not independent "
        f"({cite('Bengio and Grandvalet, 2004')}). The variance behind each interval was therefore "
        f"taken as {WIDENING:g} times that of independent predictions, a factor that is connreg's "
        "own choice."
    )
