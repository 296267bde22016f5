"""connreg's models as scikit-learn estimators on (n, p, q) arrays."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from connreg.errors import ConnregError
from connreg.inference.cohort import Cohort, response
from connreg.inference.prediction import Predictor
from connreg.inference.tuning import Search, Tuning
from connreg.models.table import check_suitable, find_model
from connreg.solvers.design import EdgeTable
from connreg.solvers.families import FAMILIES


class _ConnectomeEstimator(BaseEstimator):
    def __init__(
        self,
        model: str = "spinner",
        *,
        params: Mapping[str, Any] | None = None,
        folds: int = 5,
        grid_size: int = 10,
        standardize: bool = False,
        tol: float | None = None,
        random_state: int = 0,
    ) -> None:
        self.model = model
        self.params = params
        self.folds = folds
        self.grid_size = grid_size
        self.standardize = standardize
        self.tol = tol
        self.random_state = random_state

    def _fit(self, X: ArrayLike, y: np.ndarray, family: str) -> Self:
        matrices, model = _matrices(X), find_model(self.model)
        if len(matrices) != len(y):
            raise ConnregError(f"X has {len(matrices)} matrices, y {len(y)} values", "Match them.")
        table, rows = EdgeTable.from_matrices(matrices), np.arange(len(y))
        check_suitable(model, family, table.layout)
        given = model.parse({k: np.atleast_1d(v).tolist() for k, v in (self.params or {}).items()})
        cohort = Cohort(
            table,
            rows,
            FAMILIES[family],
            y,
            covariates=np.ones((len(y), 1)),
            clusters=rows,
            people=rows,
            standardize=self.standardize,
            seed=self.random_state,
        )
        if not cohort.is_learnable(rows):
            raise ConnregError("y is the same for everyone", "Give an outcome that varies.")
        problem, tol = cohort.problem(), self.tol or model.tolerance
        points, best = model.grid(problem, self.grid_size, given).points, 0
        if len(points) > 1:
            search = Search(model, given, self.grid_size, self.folds, 10 * tol)
            best = Tuning(cohort, search).run().choose()
        estimate = model.fit(problem, points[best], tol)
        if not estimate.converged:
            text = f"{model.name} reached {estimate.gap:.2g}, short of tol={tol:g}"
            warnings.warn(text, ConvergenceWarning, stacklevel=3)
        self._predictor, self._family = (
            Predictor.of(cohort, problem.design, estimate),
            cohort.family,
        )
        self.coef_, self.intercept_ = self._predictor.coef, self._predictor.beta[0]
        self.params_, self.gap_ = points[best], estimate.gap
        return self

    def _eta(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        matrices, layout = _matrices(X), self._predictor.layout
        if matrices.shape[1:] != layout.shape:
            raise ConnregError(
                f"X has matrices of shape {matrices.shape[1:]}", f"The model needs {layout.shape}."
            )
        if layout.symmetric:
            matrices = (matrices + matrices.swapaxes(1, 2)) / 2
        return self._predictor.linear_predictor(layout.pack(matrices), np.ones((len(matrices), 1)))


def _matrices(X: ArrayLike) -> np.ndarray:
    matrices = check_array(X, allow_nd=True, ensure_all_finite="allow-nan", dtype=("f8", "f4"))
    if matrices.ndim != 3:
        raise ConnregError(f"X has shape {matrices.shape}", "Give an (n, p, q) array.")
    return matrices


class ConnectomeClassifier(ClassifierMixin, _ConnectomeEstimator):
    """Predict a class from each matrix. NaN marks a missing edge.

    ``model`` and ``params`` are as --model and --param: a list sets an axis of the grid. Whatever
    ``params`` leaves open, ``fit`` tunes by cross-validation with ``folds`` and ``grid_size``.
    After ``fit``: ``coef_``, ``intercept_``, ``params_``, ``gap_`` and ``classes_``.
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_classification_targets(y)
        self.classes_, codes = np.unique(column_or_1d(y), return_inverse=True)
        family = "multinomial" if len(self.classes_) > 2 else "binomial"
        return self._fit(X, response(family, codes.astype(float), len(self.classes_)), family)

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        return self._eta(X)

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        eta = self._eta(X)
        probabilities = self._family.mean(eta)
        return (
            probabilities
            if probabilities.ndim == 2
            else np.column_stack([1 - probabilities, probabilities])
        )

    def predict(self, X: ArrayLike) -> np.ndarray:
        probabilities = self.predict_proba(X)
        return self.classes_[probabilities.argmax(axis=1)]


class ConnectomeRegressor(RegressorMixin, _ConnectomeEstimator):
    """Predict a number from each matrix, by least squares. Otherwise as ConnectomeClassifier."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        return self._fit(X, column_or_1d(check_array(y, ensure_2d=False, dtype=float)), "gaussian")

    def predict(self, X: ArrayLike) -> np.ndarray:
        return self._eta(X)
