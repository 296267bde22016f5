"""The null hypothesis of every test: the outcome depends on the covariates, and not on the edges.

A test is valid only if nothing that the covariates explain is left in both the outcome and the
edges. So the tests adjust more fully than the model was asked to: for the strata, and for a curve
in every numeric covariate.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dgemm
from scipy.special import fdtrc

from connreg.inference.cohort import Cohort
from connreg.results.covariates import (
    Line,
    Spline,
    Term,
    indicators_of,
    natural_spline,
    spline_degrees,
    spline_knots,
)
from connreg.solvers.loss.glm import Glm

FEWEST_CLUSTERS = 6  # fewer signs cannot be flipped in enough ways to reach 5%
_FEWEST_RESIDUALS = 4
_ROWS_PER_COLUMN = 4
_MOST_VALUES_AS_LEVELS = 6
_SIGN_OF_A_CURVE = 0.1  # a p-value
_MORE_DEGREES = 3  # than a model's spline: a test of all edges at once notices a slight misfit


class Adjustment:
    """The fit of the covariates alone. Its arrays are (n, levels), with one level for most.

    ``residuals`` are y - mean, and ``weights`` the family's variance at that mean.
    """

    def __init__(self, cohort: Cohort) -> None:
        self.cohort, self.n = cohort, cohort.n
        self.glm = Glm(cohort.family, cohort.y, flexible_covariates(cohort))
        self.residuals = self.glm.residual(self.glm.null_eta).reshape(self.n, -1)
        self.weights = self.glm.curvature(self.glm.null_eta).reshape(self.n, -1)
        self.n_clusters = int(cohort.clusters.max()) + 1
        marks = np.ones(self.n), (cohort.clusters, np.arange(self.n))
        self._membership = sparse.csr_array(marks, shape=(self.n_clusters, self.n))

    @property
    def n_levels(self) -> int:
        return self.residuals.shape[1]

    def projection(self, level: int, more: np.ndarray | None = None) -> "Projection":
        """The weighted regression on the covariates, and on ``more`` columns."""
        basis = self.glm.basis if more is None else np.column_stack([self.glm.basis, more])
        return Projection(basis, self.weights[:, level])

    def cluster_sums(self, values: np.ndarray) -> np.ndarray:
        """(n, k) to (clusters, k)."""
        return values if self._rows_are_clusters else self._membership @ values

    @cached_property
    def n_pairs(self) -> int:
        """Ordered pairs of rows within clusters."""
        sizes = np.bincount(self.cohort.clusters)
        return int(np.sum(sizes * (sizes - 1)))

    @cached_property
    def _rows_are_clusters(self) -> bool:
        return np.array_equal(self.cohort.clusters, np.arange(self.n))

    @cached_property
    def rescaled_residuals(self) -> np.ndarray:
        """The residuals at the size that the errors have, which fitting the covariates shrank.

            e[c] = (I - H[c, c]) ** -0.5 @ r[c]

        for each cluster c, with H the hat matrix and r the Pearson residuals. This is the CR2
        correction of Bell and McCaffrey (2002), and HC2 where each cluster is one row.
        """
        clusters, rescaled = self.cohort.clusters, np.empty_like(self.residuals)
        order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters)
        for level in range(self.n_levels):
            projection = self.projection(level)
            pearson = self.residuals[:, level] / projection.root
            for size in np.unique(sizes):
                rows = order[sizes[clusters[order]] == size].reshape(-1, size)
                left, values, _ = np.linalg.svd(projection.orthonormal[rows], full_matrices=False)
                slack = 1 - values**2
                factors = np.where(slack > 1e-8, np.maximum(slack, 1e-8) ** -0.5, 0) - 1
                along = factors * np.einsum("cik,ci->ck", left, pearson[rows])
                errors = pearson[rows] + np.einsum("cik,ck->ci", left, along)
                rescaled[rows, level] = errors * projection.root[rows]
        return rescaled

    @cached_property
    def dispersions(self) -> np.ndarray:
        """For each level, the errors' variance over the family's."""
        return np.sum(self.rescaled_residuals**2, axis=0) / self.weights.sum(axis=0)

    def obstacle(self) -> str | None:
        """Why this design can support no verdict, as a clause; None if it can."""
        cohort = self.cohort
        noun = "participants" if self.n_clusters > len(set(cohort.people)) - 1 else "groups"
        if self.n_clusters < FEWEST_CLUSTERS:
            return (
                f"there are only {self.n_clusters} independent {noun}, and a test needs "
                f"{FEWEST_CLUSTERS}"
            )
        if self.n - self.glm.basis.shape[1] < _FEWEST_RESIDUALS:
            return f"{self.glm.basis.shape[1] - 1} columns of covariates use up the {self.n} rows"
        if (fewest := self._n_informative()) < FEWEST_CLUSTERS:
            what = "of the smaller class can be compared with the others"
            if cohort.classes is None:
                what = "have another outcome than the usual one"
            return f"only {fewest} independent {noun} {what}, and a test needs {FEWEST_CLUSTERS}"
        return None

    def least_p_value(self, n_carrying: float = 0) -> float:
        """Of a two-sided test: k informative clusters have 2 ** (k - 1) distinct flips.

        In classes of like size both count, so k is at least ``Regressor.n_carrying``.
        """
        if self.n - self.glm.basis.shape[1] < _FEWEST_RESIDUALS:
            return 1.0
        return 0.5 ** (max(self._n_informative(), int(n_carrying + 1e-9), 1) - 1)

    def _n_informative(self) -> int:
        """The clusters whose signs matter: with a small class, flipping the others does little."""
        cohort = self.cohort
        if cohort.classes is None:
            usual = cohort.y == np.median(cohort.y)
            if 2 * usual.sum() <= self.n:
                return self.n_clusters
            return len(set(cohort.clusters[~usual]))
        # Those whom the covariates classify perfectly have nothing to tell.
        uncertain = self.weights.max(axis=1) > 1e-6
        commonest = cohort.classes == np.bincount(cohort.classes).argmax()
        sides = uncertain & commonest, uncertain & ~commonest
        return min(len(set(cohort.clusters[side])) for side in sides)


class Projection:
    """Weighted least squares on a basis (n, d), which may be collinear."""

    def __init__(self, basis: np.ndarray, weights: np.ndarray) -> None:
        self.root = np.sqrt(weights)
        weighted = self.root[:, None] * basis
        left, values, _ = np.linalg.svd(weighted, full_matrices=False)
        self.orthonormal = left[:, values > 1e-9 * values.max(initial=0)]
        self._analysis = (self.orthonormal * self.root[:, None]).T
        self._synthesis = self.orthonormal / self.root[:, None]

    @property
    def n_left(self) -> int:
        """The residuals' degrees of freedom."""
        return len(self.root) - self.orthonormal.shape[1]

    def unusable(self, holes: np.ndarray) -> np.ndarray:
        """The rows that the regression of each column cannot use, given its holes (n, k)."""
        return holes

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """What the basis leaves of each column of (n, k)."""
        return self.split(values)[0]

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and for each column the sum of squares that the basis explains."""
        along = self._analysis @ values
        left = np.array(values, dtype=float, order="C")
        if left.size and along.size:
            dgemm(-1.0, along.T, self._synthesis.T, 1.0, left.T, overwrite_c=True)
        return left, np.sum(along**2, axis=0) / np.mean(self.root**2)


class WithinProjection(Projection):
    """Least squares on columns of length 1 and on an intercept for each participant."""

    def __init__(self, basis: np.ndarray, people: np.ndarray) -> None:
        self._people, self._sizes = people, np.bincount(people)[:, None]
        self._membership = sparse.csr_array(
            (np.ones(len(people)), (people, np.arange(len(people))))
        )
        left, values, _ = np.linalg.svd(self.centred(basis), full_matrices=False)
        super().__init__(left[:, values > 1e-8], np.ones(len(people)))

    @property
    def n_left(self) -> int:
        return super().n_left - len(self._sizes)

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - (self._membership @ values / self._sizes)[self._people]

    def unusable(self, holes: np.ndarray) -> np.ndarray:
        """All the sessions of a participant who lacks the edge in one of them."""
        return (self._membership @ holes > 0)[self._people]

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        net = super().split(self.centred(values))[0]
        return net, np.sum((values - net) ** 2, axis=0)


def flexible_covariates(cohort: Cohort) -> np.ndarray:
    """The covariates, the strata's indicators, and as many curves as the study can afford."""
    blocks = [cohort.covariates]
    if cohort.large_groups is not None and cohort.strata is not None:
        blocks.append(indicators_of(cohort.strata)[:, 1:])
    if splines := [term for term in cohort.terms if isinstance(term, Spline)]:
        # Each one's curve is replaced by a finer one.
        curved = [range(term.start + 1, term.columns.stop) for term in splines]
        blocks[0] = np.delete(cohort.covariates, np.concatenate(curved), axis=1)
    lines = [term for term in cohort.terms if isinstance(term, Line | Spline)]
    lines = [term for term in lines if len(np.unique(cohort.covariates[:, term.start])) > 2]
    size = cohort.n
    if cohort.classes is not None:
        size = min(size, 2 * (cohort.n - np.bincount(cohort.classes).max()))
    spare = max(size // _ROWS_PER_COLUMN - len(cohort.terms) - 1, 0)
    straight = np.column_stack(blocks)
    return np.column_stack(
        [straight, *(_affordable_curve(cohort, t, spare // len(lines), straight) for t in lines)]
    )


def _affordable_curve(
    cohort: Cohort, term: Term, most_columns: int, straight: np.ndarray
) -> np.ndarray:
    """A fine curve, or a single bend where the outcome shows no sign of any curve.

    Each column costs 1 / n of the information, and a false finding needs a curve in the outcome
    as well as in the edges. A curve that the user asked for, or a column of codes, stays whole.
    """
    fine = curve_of(cohort, term, most_columns)
    if not isinstance(term, Line) or term.is_code or fine.shape[1] <= max(1, cohort.n // 50):
        return fine
    bend = curve_of(cohort, term, 1)
    p_value = min(_curve_p_value(cohort, straight, curve) for curve in (bend, fine))
    return fine if p_value < _SIGN_OF_A_CURVE else bend


def _curve_p_value(cohort: Cohort, straight: np.ndarray, curve: np.ndarray) -> float:
    """The F test that these columns add to the least-squares fit of the outcome."""
    outcome, ones = cohort.y.reshape(cohort.n, -1), np.ones(cohort.n)
    fits = [
        Projection(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300), ones)
        for columns in (straight, np.column_stack([straight, curve]))
    ]
    before, after = (np.sum(fit.residuals(outcome) ** 2) for fit in fits)
    used, total = (fit.orthonormal.shape[1] for fit in fits)
    if not used < total < cohort.n or after <= 0:
        return 0.0
    f = max(before - after, 0) / (total - used) / (after / (cohort.n - total))
    return float(fdtrc(total - used, cohort.n - total, f))


def curve_of(cohort: Cohort, term: Term, most_columns: int) -> np.ndarray:
    """The columns that let a line bend: indicators for a few values, and otherwise a spline's."""
    values = cohort.covariates[:, term.start]
    n_values = len(np.unique(values))
    is_code = isinstance(term, Line) and term.is_code
    if is_code or n_values <= min(_MOST_VALUES_AS_LEVELS, most_columns + 2):
        return indicators_of(values)[:, 2:]
    if isinstance(term, Spline) and most_columns < term.columns.stop - term.start:
        return cohort.covariates[:, term.columns][:, 1:]
    degrees = min(spline_degrees(cohort.n) + _MORE_DEGREES, 1 + most_columns)
    return natural_spline(values, spline_knots(values, degrees))[:, 1:]
