"""A study with its edges: the source of every training set and prediction."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from connreg.inference.grouping import renumber
from connreg.models.base import Model, Problem
from connreg.outcomes import KINDS, OutcomeKind
from connreg.preparation.combat import apply_combat, learn_combat
from connreg.preparation.learned import Preparation
from connreg.results.covariates import Category, Product, Site, Term
from connreg.results.fit import Harmonization
from connreg.solvers.edges.design import Design
from connreg.solvers.edges.edge_table import TILED_BYTES, EdgeTable
from connreg.solvers.loss.families import Family
from connreg.solvers.loss.glm import Glm

# Each use of randomness has its own stream, so that adding one never changes another.
FOLDS, RESAMPLES, DRAWS, SHUFFLES, SHUFFLED_DRAWS, PERMUTATIONS, FLIPS, ASSOCIATION_FLIPS = range(8)
ASSOCIATION_SHUFFLES = 20

_CACHE_BYTES = 4 << 20
_BATCH_BYTES = 400 << 20
_LARGEST_BATCH = 24  # a BLAS works on eight vectors at a time


def make_rng(seed: int, purpose: int, number: int = 0) -> np.random.Generator:
    return np.random.default_rng([seed, purpose, number])


@dataclass(frozen=True)
class PreparedProblem(Problem):
    harmonization: Harmonization | None = None

    @cached_property
    def preparation(self) -> Preparation:
        return Preparation(self.design.layout, self.design.centre, self.harmonization)


@dataclass(frozen=True)
class Cohort:
    table: EdgeTable
    rows: np.ndarray  # of the table; the other arrays follow these
    family: Family
    y: np.ndarray  # one-hot for three or more levels
    covariates: np.ndarray
    clusters: np.ndarray  # from 0: rows that are not independent, such as relatives, share one
    people: np.ndarray  # a participant's sessions share a number
    standardize: bool = False
    edge_weights: np.ndarray | None = None
    seed: int = 0
    terms: tuple[Term, ...] = ()  # which columns of the covariates belong together
    strata: np.ndarray | None = None  # see `Grouping`
    large_groups: np.ndarray | None = None
    harmonize: bool = False  # by ComBat, in each training set
    borrowed: np.ndarray | None = None  # (models, n_edges): other studies' coefficients

    @property
    def kind(self) -> OutcomeKind:
        return KINDS[self.family.name]

    @property
    def fold_groups(self) -> np.ndarray:
        """Rows with one number are held out together."""
        return self.clusters if self.large_groups is None else self.large_groups

    @property
    def site(self) -> Site | None:
        return next((term for term in self.terms if isinstance(term, Site)), None)

    @property
    def products(self) -> list[Product]:
        return [term for term in self.terms if isinstance(term, Product)]

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def classes(self) -> np.ndarray | None:
        return self.kind.classes(self.y)

    def subset(self, chosen: np.ndarray) -> "Cohort":
        return replace(
            self,
            rows=self.rows[chosen],
            y=self.y[chosen],
            covariates=self.covariates[chosen],
            clusters=renumber(self.clusters[chosen]),
            people=self.people[chosen],
            strata=None if self.strata is None else renumber(self.strata[chosen]),
            large_groups=None if self.large_groups is None else renumber(self.large_groups[chosen]),
        )

    def is_learnable(self, chosen: np.ndarray) -> bool:
        """Whether these rows have every class, or more than one value."""
        return bool(np.all(np.ptp(self.y[chosen], axis=0) > 0))

    def glm(self, weights: np.ndarray | None = None) -> Glm:
        return Glm(self.family, self.y, self.covariates, weights)

    def learnable_levels(self, term: Category) -> np.ndarray:
        """Whether each level of a category has a finite effect here, and finite slopes if any.

        In a product of two categories, a cell that cannot be learned counts against the one with
        more levels, which loses less by it.
        """
        learnable = self.levels_with_effect(term)
        members = term.indicators(self.covariates).T > 0
        for product in self.products:
            partner = product.partner(term.name)
            if isinstance(partner, Category):
                if term.name == max(product.right, product.left, key=lambda t: t.n_factors).name:
                    known = self.levels_with_effect(partner)
                    for level in np.flatnonzero(learnable):
                        cells = self.subset(members[level]).levels_with_effect(partner)
                        learnable[level] = cells[known].all()
            elif partner:
                for level in np.flatnonzero(learnable):
                    learnable[level] = self._has_slope(members[level], partner.start)
        return learnable

    def _has_slope(self, rows: np.ndarray, column: int) -> bool:
        """Whether these rows give a covariate a finite slope, which rests on more than two."""
        x, y = self.covariates[rows, column], self.y[rows]
        if len(x) < 3:
            return False
        if (classes := self.kind.classes(y)) is None:
            return bool(np.ptp(x if self.kind.is_continuous else x[y > 0]) > 0)
        sides = ((x[classes == each], x[classes != each]) for each in np.unique(classes))
        return all(own.min() < rest.max() and rest.min() < own.max() for own, rest in sides)

    def levels_with_effect(self, term: Category) -> np.ndarray:
        """Whether each level of a category has a finite effect in these rows.

        It has none if it is absent, if it lacks a class, or if all its counts are zero.
        """
        indicators = term.indicators(self.covariates)
        return self.kind.has_finite_effect(indicators.sum(axis=0), indicators.T @ self.y)

    def with_average_levels(self, beta: np.ndarray) -> np.ndarray:
        """beta, with the mean effect of the other levels for each that could not be learned here.

        Left alone, an unseen level would pass for the reference level, and so give away how the
        training set's mean differs from that level's. One with a single class would be certain.
        In a product, such a level gets the mean slope too.
        """
        beta = beta.copy()
        for term in (term for term in self.terms if isinstance(term, Category)):
            learnable = self.learnable_levels(term)
            if learnable.any() and not learnable.all():
                sizes = term.indicators(self.covariates).sum(axis=0)
                # For the intercept and each slope: the columns that add to it in the later levels.
                additions = {0: np.arange(term.start, term.columns.stop)}
                for product in self.products:
                    additions |= product.slopes_by(term)
                for shared, columns in additions.items():
                    effects = np.concatenate([np.zeros_like(beta[:1]), beta[columns]])
                    effects[~learnable] = np.average(effects, axis=0, weights=sizes * learnable)
                    beta[shared] += effects[0]
                    beta[columns] = effects[1:] - effects[0]
        return beta

    def covariates_beta(self) -> np.ndarray:
        """The coefficients of the fit without edges."""
        glm = self.glm()
        return self.with_average_levels(glm.beta(glm.null_eta))

    def sites_only(self) -> "Cohort":
        """The same rows, with no covariate but the site."""
        if (site := self.site) is None:
            return replace(self, covariates=self.covariates[:, :1], terms=())
        covariates = np.column_stack([self.covariates[:, :1], self.covariates[:, site.columns]])
        return replace(self, covariates=covariates, terms=(replace(site, start=1),))

    def problem(self, weights: np.ndarray | None = None) -> PreparedProblem:
        """These rows as a training set, with all of the preparation learned from them alone."""
        combat = self.learn_harmonization(weights)
        prepared = self.harmonized_by(combat)
        design = Design(prepared.table, prepared.rows, weights, self.standardize)
        return PreparedProblem(design, self.glm(weights), self.edge_weights, self.seed, combat)

    def learn_harmonization(self, weights: np.ndarray | None = None) -> Harmonization | None:
        if not self.harmonize or self.site is None:
            return None
        weights = np.ones(self.n) if weights is None else weights.astype(float)
        covariates = self.covariates.copy()
        for product in self.products:
            if product.partner(self.site.name):  # a site's shift is its mean, not that at age 0
                covariates[:, product.columns] = 0
        return learn_combat(self.edges(), covariates, self.site.columns, weights)

    def harmonized_by(self, combat: Harmonization | None) -> "Cohort":
        if combat is None:
            return self
        edges = apply_combat(combat, self.edges(), self.covariates)
        table = EdgeTable.adopt(self.table.layout, edges)
        return replace(self, table=table, rows=np.arange(self.n), harmonize=False)

    def edges(self) -> np.ndarray:
        """A copy of these rows' edges, (n, n_edges), with NaN where they are missing."""
        edges = self.table.values[self.rows]
        edges[self.table.missing[self.rows].nonzero()] = np.nan
        return edges

    def batch_size(self, model: Model) -> int:
        """How many fits advance together. It depends on the study alone, never on the machine.

        A table that fits the cache gains nothing, and nor do training sets with tables of their
        own.
        """
        n_edges = self.table.layout.n_edges
        if not model.shares_products(self.n, n_edges) or self.standardize or self.harmonize:
            return 1
        if self.table.values.nbytes < _CACHE_BYTES:
            return 1
        each = self._coefficient_bytes(model) + model.bytes_per_participant * self.n
        each += 8 * min(self.n, n_edges) ** 2
        return int(np.clip(_BATCH_BYTES // each, 1, _LARGEST_BATCH))

    def _coefficient_bytes(self, model: Model) -> int:
        """Of one fit's coefficient matrices. Classes that are fitted in turn all keep theirs."""
        p, q = self.table.layout.shape
        return 300 * p * q * (self.y[0].size if model.fits_each_class else 1)

    def worker_memory(self, model: Model) -> float:
        """Bytes beside the shared edges: a fixed overhead, copies, and a batch of fits.

        A fit's square matrices have a row for each participant or each edge, whichever are fewer.
        The table's Gram matrix is made only if a training set may need it; see ``Design``.
        """
        p, q = self.table.layout.shape
        n, n_edges, batch = self.n, self.table.layout.n_edges, self.batch_size(model)
        edges, pairs = 4 * n * n_edges, min(n, n_edges) ** 2
        if self.harmonize:
            copies = 2.0 * edges
        elif batch > 1 or n > n_edges:  # several folds' held-out rows, or a training set's own
            copies = edges
        else:
            copies = edges / 2
        if batch > 1 and edges <= TILED_BYTES:
            copies += edges
        each_fit = (400 + model.bytes_per_participant) * n + model.bytes_per_pair * pairs
        each_fit += self._coefficient_bytes(model) + model.bytes_per_entry * n * p * q
        gram = 8 * n**2 if n <= 2 * n_edges and not self.standardize else 0
        if gram and model.bytes_per_pair and self.table.missing.nnz:
            copies += self.table.holed_bytes + 2 * gram  # to correct it for the filled edges
        squares = gram + 8 * pairs if model.bytes_per_pair else 0  # and one being made from it
        if self.borrowed is not None:  # a Gram matrix, its eigenvectors and their workspace
            squares += 64 * n**2
        return 2.5e8 + copies + squares + batch * each_fit
