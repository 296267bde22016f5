"""connreg's models as scikit-learn estimators on (n, p, q) arrays."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from connreg.errors import ConnregError
from connreg.inference.cohort import Cohort
from connreg.inference.prediction.predictor import Predictor
from connreg.inference.prediction.tuning import Search, Tuning
from connreg.layout import Layout
from connreg.models.table import MODELS, check_suitable, find_model
from connreg.outcomes import MANY_CLASSES, NUMBERS, TWO_CLASSES, OutcomeKind
from connreg.preparation.embedding import detect_source, embed, informative_diagonals
from connreg.solvers.edges.edge_table import EdgeTable
from connreg.solvers.loss.families import FAMILIES

_PARAMETERS = """
    Parameters
    ----------
    model : str, default="spinner"
        As ``--model``; ``connreg models`` lists them.
    params : dict or None, default=None
        As ``--param``: a value fixes a parameter, and a list sets its axis of the grid. Whatever is
        left open, ``fit`` tunes by cross-validation.
    folds : int, default=5
        The folds of that cross-validation.
    grid_size : int, default=10
        The values on each penalty's axis.
    standardize : bool, default=False
        Whether each edge is given unit variance in the training set.
    tol : float or None, default=None
        The relative gap at which the final fit stops. None means the model's own.
    random_state : int, RandomState or None, default=0
        Fixes the folds, and any random starts.
    embedding : {"none", "log"}, default="none"
        With "log", each correlation, Fisher z or covariance matrix is replaced by the logarithm of
        its correlation matrix. ``coef_`` then applies to that.

    Attributes
    ----------
    coef_ : ndarray of shape (p, q), or (classes, p, q) for three or more
        The linear predictor of a matrix A is ``sum(A * coef_) + intercept_``.
    intercept_ : float, or ndarray of shape (classes,)
    params_ : dict
        The parameters of the final fit.
    gap_ : float
        How far that fit is from convergence.
    n_features_in_ : int
        p, the length of the second axis of X."""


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
        random_state: int | np.random.RandomState | None = 0,
        embedding: str = "none",
    ) -> None:
        self.model = model
        self.params = params
        self.folds = folds
        self.grid_size = grid_size
        self.standardize = standardize
        self.tol = tol
        self.random_state = random_state
        self.embedding = embedding

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = True
        return tags

    def _fit(self, X: ArrayLike, y: np.ndarray, kind: OutcomeKind) -> None:
        """Nothing is stored until all has gone well, so a failure leaves no half-made model."""
        self._check_parameters()
        matrices, model = self._matrices(X), find_model(self.model)
        if len(matrices) != len(y):
            raise ConnregError(f"X has {len(matrices)} matrices, y {len(y)} values", "Match them.")
        (table, source), rows = self._table(matrices), np.arange(len(y))
        given = model.parse({k: np.atleast_1d(v).tolist() for k, v in (self.params or {}).items()})
        cohort = Cohort(
            table,
            rows,
            FAMILIES[kind.name],
            y,
            covariates=np.ones((len(y), 1)),
            clusters=rows,
            people=rows,
            standardize=self.standardize,
            seed=self._seed(),
        )
        if not cohort.is_learnable(rows):
            raise ConnregError(
                "y has one class or value for everyone, as it must with 1 sample",
                "Give an outcome that varies.",
            )
        check_suitable(model, kind.name, table.layout)
        problem, tol = cohort.problem(), self.tol or model.tolerance
        points, best = model.grid(problem, self.grid_size, given).points, 0
        if len(points) > 1:
            search = Search(model, given, self.grid_size, self.folds, 10 * tol)
            best = Tuning(cohort, search).run().choose()
        estimate = model.fit(problem, points[best], tol)
        if not estimate.converged:
            text = f"{model.name} reached {estimate.gap:.2g}, short of tol={tol:g}"
            warnings.warn(text, ConvergenceWarning, stacklevel=3)
        preparation = replace(problem.preparation, embedded_from=source)
        self._predictor = replace(Predictor.of(cohort, problem, estimate), preparation=preparation)
        self._family = kind.name
        self.coef_, self.intercept_ = self._predictor.coef, self._predictor.beta[0]
        self.params_, self.gap_ = points[best], estimate.gap
        self.n_features_in_ = matrices.shape[1]

    def _table(self, matrices: np.ndarray) -> tuple[EdgeTable, str | None]:
        """The edges and, if they were embedded, what they were before."""
        if self.embedding == "none":
            return EdgeTable.from_matrices(matrices), None
        layout = Layout.of(matrices)
        edges = layout.pack(matrices).astype(np.float32)
        diagonals = informative_diagonals(matrices.diagonal(axis1=1, axis2=2))
        source = detect_source(layout, edges, diagonals)
        embed(layout, edges, diagonals, source, [f"row {number}" for number in range(len(edges))])
        return EdgeTable.adopt(layout, edges), source

    def _check_parameters(self) -> None:
        if self.embedding not in ("none", "log"):
            raise ConnregError(f"embedding cannot be {self.embedding!r}", 'Give "none" or "log".')
        for name, least in (("folds", 2), ("grid_size", 1)):
            if not isinstance(value := getattr(self, name), Integral) or int(value) < least:
                raise ConnregError(
                    f"{name} cannot be {value!r}", f"Give a whole number of at least {least}."
                )
        if self.tol is not None and not (isinstance(self.tol, Real) and float(self.tol) >= 0):
            raise ConnregError(f"tol cannot be {self.tol!r}", "Give a positive number, or None.")
        if self.params is not None and not isinstance(self.params, Mapping):
            raise ConnregError(f"params cannot be {self.params!r}", "Give a dict, or None.")

    def _seed(self) -> int:
        if isinstance(self.random_state, Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31))

    def _eta(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        matrices, layout = self._matrices(X), self._predictor.preparation.layout
        if matrices.shape[1:] != layout.shape:
            cause = f"X has matrices of shape {matrices.shape[1:]}"
            if (p := matrices.shape[1]) != layout.n_rows:
                cause += (
                    f": X has {p} features, but {type(self).__name__} is expecting "
                    f"{layout.n_rows} features as input"
                )
            raise ConnregError(cause, f"The model needs {layout.shape}.")
        if layout.symmetric:
            matrices = (matrices + matrices.swapaxes(1, 2)) / 2
        diagonals, intercept = matrices.diagonal(axis1=1, axis2=2), np.ones((len(matrices), 1))
        return self._predictor.linear_predictor(layout.pack(matrices), intercept, diagonals)

    def _matrices(self, X: ArrayLike) -> np.ndarray:
        matrices = check_array(X, allow_nd=True, ensure_all_finite="allow-nan", dtype=("f8", "f4"))
        if matrices.ndim != 3 or not matrices.size:
            raise ConnregError(f"X has shape {matrices.shape}", "Give an (n, p, q) array.")
        return matrices

    def _outcome(self, y: ArrayLike | None, dtype: type | None) -> np.ndarray:
        if y is None:
            raise ConnregError("fit requires y to be passed, but the target y is None", "Give y.")
        return column_or_1d(check_array(y, ensure_2d=False, dtype=dtype, input_name="y"), warn=True)


class ConnectomeClassifier(ClassifierMixin, _ConnectomeEstimator):
    __doc__ = f"""Predict a class from each matrix of an (n, p, q) array. NaN marks a missing edge.
    {_PARAMETERS}
    classes_ : ndarray of shape (classes,)
        The labels. Of two, the second is the positive one.
    """

    def __sklearn_tags__(self) -> Any:
        tags, model = super().__sklearn_tags__(), MODELS.get(str(self.model))
        tags.classifier_tags.multi_class = model is not None and MANY_CLASSES.name in model.families
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        labels = self._outcome(y, None)
        check_classification_targets(labels)
        classes, codes = np.unique(labels, return_inverse=True)
        kind = MANY_CLASSES if len(classes) > 2 else TWO_CLASSES
        if len(classes) > 2 and kind.name not in find_model(self.model).families:
            raise ConnregError(
                f"model {self.model} cannot take an outcome with three or more levels",
                'Only binary classification is supported. Use model="spinner" for more classes.',
            )
        self._fit(X, kind.encode(codes.astype(float), len(classes)), kind)
        self.classes_ = classes
        return self

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """The log odds of the positive class, (n,); with more classes, (n, classes)."""
        return self._eta(X)

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """(n, classes), in the order of ``classes_``."""
        eta = self._eta(X)
        kind = MANY_CLASSES if eta.ndim == 2 else TWO_CLASSES
        return kind.probabilities(FAMILIES[self._family].mean(eta))

    def predict(self, X: ArrayLike) -> np.ndarray:
        probabilities = self.predict_proba(X)
        return self.classes_[probabilities.argmax(axis=1)]


class ConnectomeRegressor(RegressorMixin, _ConnectomeEstimator):
    __doc__ = f"""Predict a number from each matrix of an (n, p, q) array, by least squares.

    NaN marks a missing edge.
    {_PARAMETERS}
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        self._fit(X, self._outcome(y, float), NUMBERS)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        return self._eta(X)
