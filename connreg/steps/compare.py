"""compare: which of several cv results predicts better, and whether one adds to another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from connreg.errors import ConnregError, UsageError
from connreg.inference.adjustment import Adjustment
from connreg.inference.cohort import Cohort
from connreg.inference.prediction.comparison import Input, compare_scores, judge_additions
from connreg.inference.prediction.held_out import GridPredictions
from connreg.inference.prediction.repeats import Repeats
from connreg.messages import count, recording, warn
from connreg.models.table import find_model
from connreg.prose.comparison import name_inputs, with_account
from connreg.results.comparison import Comparison
from connreg.results.cv import CrossValidation
from connreg.store.container import check_result_path
from connreg.store.files import load_as, save
from connreg.store.provenance import record, warn_of_changes
from connreg.study.alignment import is_same_partition, join_clusters, match_rows, splits_of
from connreg.study.cohorts import cohort_without_edges


@dataclass(frozen=True)
class Settings:
    files: tuple[Path, ...]
    seed: int = 0


def run(settings: Settings, output: Path) -> Comparison:
    paths = settings.files
    if len(paths) < 2:
        raise UsageError("there is nothing to compare it with", "Give several cv files.", paths[0])
    check_result_path(output, paths)
    with recording() as warnings:
        results = [load_as(path, CrossValidation) for path in paths]
        for cv, path in zip(results, paths, strict=True):
            warn_of_changes(cv, path)
            for text in cv.provenance.warnings:
                warn(text, quietly=True)
        comparison = _compare(results, paths, settings.seed)
        upstream = {f"cv {number}": path for number, path in enumerate(paths, 1)}
        comparison = replace(comparison, provenance=record(settings, upstream, warnings, output))
    save(comparison, output)
    return comparison


def _compare(results: Sequence[CrossValidation], paths: Sequence[Path], seed: int) -> Comparison:
    inputs, study = _align(results, paths, seed), results[0].study
    differences = compare_scores(inputs)
    if obstacle := Adjustment(inputs[0].held_out.cohort).obstacle():
        warn(f"No verdict is possible: {obstacle}.")
        p_values = adds_p_values = np.full_like(differences.p_values, np.nan)
    else:
        p_values, adds_p_values = differences.p_values, judge_additions(inputs)
    comparison = Comparison(
        files=tuple(map(str, paths)),
        names=name_inputs(results, paths),
        outcome=study.outcome,
        n_participants=len(set(study.participant_ids)),
        metric="auc" if study.kind.has_classes else study.metric,
        n_classes=len(study.levels),
        seed=seed,
        scores=differences.scores,
        low=differences.low,
        high=differences.high,
        p_values=p_values,
        adds_p_values=adds_p_values,
        combined_score=differences.combined_score,
        combined_interval=differences.combined_interval,
    )
    return with_account(comparison, study, inputs, obstacle)


def _align(results: Sequence[CrossValidation], paths: Sequence[Path], seed: int) -> list[Input]:
    """Each result's predictions in the first one's order of rows, with the clusters of all."""
    first = results[0]
    orders = [match_rows(cv, p, first, paths[0]) for cv, p in zip(results, paths, strict=True)]
    cohorts = [
        cohort_without_edges(cv.study, seed).subset(order)
        for cv, order in zip(results, orders, strict=True)
    ]
    for cohort, path in zip(cohorts, paths, strict=True):
        _check_design(cohort, path, cohorts[0], paths[0])
    clusters = join_clusters([cohort.clusters for cohort in cohorts])
    splits = [splits_of(cv)[:, order] for cv, order in zip(results, orders, strict=True)]
    n_shared = sum(
        np.cumprod([all(is_same_partition(own[0], s) for s in own) for own in zip(*splits)])  # noqa: B905
    )
    if n_shared < max(1 if cv.repeat_scores is None else len(cv.repeat_scores) for cv in results):
        warn(
            f"The files have only {count(int(n_shared), 'split')} into folds in common. Each score "
            "is its own file's, but the tests and the average's score use only what is common."
        )
    return [
        _input(cv, path, replace(cohort, clusters=clusters), order, splits[0][:n_shared])
        for cv, path, cohort, order in zip(results, paths, cohorts, orders, strict=True)
    ]


def _check_design(cohort: Cohort, path: Path, first: Cohort, other: Path) -> None:
    strata = [np.zeros(x.n, dtype=int) if x.strata is None else x.strata for x in (cohort, first)]
    if not is_same_partition(*strata):
        raise ConnregError(
            f"its score compares participants within other sites than that of {other}",
            "Give each cv the same --site and --groups.",
            path,
        )
    if not np.array_equal(cohort.covariates, first.covariates):
        warn(
            f"The covariates of {path} differ from those of {other}, so a difference in score may "
            "come from them. The tests of adding adjust for the covariates of both."
        )


def _input(
    cv: CrossValidation, path: Path, cohort: Cohort, order: np.ndarray, splits: np.ndarray
) -> Input:
    score = cv.metrics.get("auc") if cohort.y.ndim == 2 else cv.score
    no_gaps = np.zeros((1, 0))
    if cv.grid_eta is not None and cv.grid_edge_parts is not None:
        stored = zip(
            splits, cv.grid_eta[:, :, order], cv.grid_edge_parts[:, :, order], strict=False
        )
        grids = [GridPredictions(cohort, folds, eta, no_gaps, part) for folds, eta, part in stored]
        return Input(Repeats(grids, find_model(cv.model).tuned_by_score), score)

    # An earlier release stored the chosen point's predicted means, in the first split.
    means = cv.predictions[order]
    if not cohort.kind.is_continuous:
        means = np.clip(means, 1e-15, 1 - 1e-15 if cohort.kind.has_classes else None)
    eta = cohort.family.link(means)[None]
    grid = GridPredictions(cohort, splits[0], eta, no_gaps, eta)
    n_choices = 1 if cv.nested else cv.losses.size
    if n_choices > 1:
        warn(
            f"{path} is from an earlier release, and holds the predictions of its best grid point "
            f"alone. Its p-values of adding were multiplied by the grid's {n_choices} points, and "
            "the intervals and the average's score allow for its tuning only roughly. Run cv again."
        )
    return Input(Repeats([replace(grid, edge_parts=eta - grid.baseline.eta)]), score, n_choices)
