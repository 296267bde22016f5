"""Brzyski et al. (2026): n = 300, signal 0.5, tuned by five-fold cross-validation."""

from dataclasses import replace

import numpy as np

from benchmarks.common import in_parallel, mean_and_error, print_table
from benchmarks.studies import simulated_cohort
from connreg.inference.prediction.metrics import auc
from connreg.inference.prediction.predictor import Predictor
from connreg.inference.prediction.tuning import Search, Tuning
from connreg.models.table import MODELS
from connreg.simulate import designs
from connreg.solvers.loss.families import FAMILIES

# The model, its family, and the authors' relative error and test AUC over 50 replicates.
METHODS = {
    "Logistic SpINNEr": ("spinner", "binomial", 0.821, 0.857),
    "Gaussian SpINNEr": ("spinner", "gaussian", 0.971, 0.842),
    "Lasso": ("lasso", "binomial", 0.905, 0.782),
    "Nuclear": ("nuclear", "binomial", 0.945, 0.687),
    "`adaptive-spinner`": ("adaptive-spinner", "binomial", "", ""),
}


def replicate(number: int) -> list[tuple[float, float]]:
    study = designs.spinner(np.random.default_rng([1, number]), n=2300)
    everyone, results = simulated_cohort(study, "binomial", number), []
    test = everyone.subset(np.arange(300, 2300))
    for name, family, *_ in METHODS.values():
        training = replace(everyone.subset(np.arange(300)), family=FAMILIES[family])
        tuning, problem = (
            Tuning(training, Search(MODELS[name], {}, 10, 5, 1e-3)),
            training.problem(),
        )
        estimate = MODELS[name].fit(problem, tuning.grid.points[tuning.run().choose()], 1e-4)
        error = np.linalg.norm(estimate.coef - study.truth) / np.linalg.norm(study.truth)
        eta = Predictor.of(training, problem, estimate).linear_predictor(
            test.edges(), test.covariates
        )
        results.append((error, auc(test.y, eta)))
    return results


def main(replicates: int) -> None:
    results = np.array(in_parallel(replicate, [(number,) for number in range(replicates)]))
    rows = [
        (label, mean_and_error(own[0]), method[2], mean_and_error(own[1]), method[3])
        for (label, method), own in zip(METHODS.items(), results.transpose(1, 2, 0), strict=True)
    ]
    print_table(("Method", "Relative error", "Authors'", "Test AUC", "Authors'"), rows)
