"""Studies in which connectivity adds nothing to what is declared, each hard in its own way.

A design takes a generator and returns a ``Drawn`` study of 20 nodes. Most matrices are true
correlations of simulated time series, so that every option can be tried on them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit

from connreg.layout import Layout

N, NODES = 120, 20
LAYOUT = Layout(NODES, NODES, True)
Rng = np.random.Generator


@dataclass(frozen=True)
class Drawn:
    edges: np.ndarray  # (n, 190)
    columns: dict[str, np.ndarray]  # the outcome first
    options: dict = field(default_factory=dict)  # fields of StudyOptions


def correlations(
    rng: Rng, n: int, shift: np.ndarray | float = 0.0, volumes: np.ndarray | int = 150
) -> np.ndarray:
    """Four networks and a global signal. ``shift`` (n, nodes, 5) moves the nodes' loadings."""
    usual = np.column_stack([np.eye(4)[np.arange(NODES) % 4], np.full(NODES, 0.5)])
    loadings = 0.7 * usual + 0.15 * rng.normal(size=(n, NODES, 5)) + shift
    edges = np.empty((n, LAYOUT.n_edges))
    for row, mixing, length in zip(edges, loadings, np.broadcast_to(volumes, n), strict=True):
        series = mixing @ rng.normal(size=(5, length)) + rng.normal(size=(NODES, length))
        row[:] = LAYOUT.pack(np.corrcoef(series))
    return edges


def along(rng: Rng, values: np.ndarray, size: float = 0.15) -> np.ndarray:
    """A shift of the loadings in one random direction, in proportion to these values."""
    standard = (values - values.mean()) / values.std()
    return size * standard[:, None, None] * rng.normal(size=(NODES, 5))


def by_level(rng: Rng, labels: np.ndarray, size: float = 0.15) -> np.ndarray:
    return size * rng.normal(size=(labels.max() + 1, NODES, 5))[labels]


def coin(rng: Rng, odds: np.ndarray) -> np.ndarray:
    return (rng.random(len(odds)) < expit(odds)).astype(int)


def named(labels: np.ndarray) -> np.ndarray:
    return np.char.add("s", labels.astype(str))


def plain(rng: Rng) -> Drawn:
    return Drawn(correlations(rng, N), {"y": np.arange(N) % 2})


def skewed(rng: Rng) -> Drawn:
    return Drawn(correlations(rng, N), {"y": rng.lognormal(size=N)})


def rare(n_cases: int, n: int) -> Callable[[Rng], Drawn]:
    return lambda rng: Drawn(correlations(rng, n), {"y": (np.arange(n) < n_cases).astype(int)})


def sites_as_groups(n_sites: int) -> Callable[[Rng], Drawn]:
    def draw(rng: Rng) -> Drawn:
        site = np.arange(N) % n_sites
        columns = {"y": rng.normal(size=N), "site": named(site)}
        return Drawn(correlations(rng, N), columns, {"groups": "site"})

    return draw


def unseen_level(rng: Rng) -> Drawn:
    site = np.arange(N) % 3
    columns = {"y": 2.0 * site + rng.normal(size=N), "site": named(site)}
    return Drawn(correlations(rng, N), columns, {"groups": "site", "covariates": ("site",)})


def scanner(**options: object) -> Callable[[Rng], Drawn]:
    """The scanner shifts the edges, in step with the share of patients."""

    def draw(rng: Rng) -> Drawn:
        site = np.arange(N) % 4
        y = coin(rng, 0.8 * (site - 1.5))
        edges = correlations(rng, N, along(rng, site) + by_level(rng, site, 0.05))
        return Drawn(edges, {"y": y, "site": named(site)}, options)

    return draw


def numbered_site(rng: Rng) -> Drawn:
    site = np.arange(N) % 3
    columns = {"y": coin(rng, np.array([-1, 1.2, -1])[site]), "site": site + 1}
    return Drawn(correlations(rng, N, by_level(rng, site)), columns, {"covariates": ("site",)})


def twelve_sites(rng: Rng) -> Drawn:
    site = np.arange(N) % 12
    columns = {"y": rng.normal(size=12)[site] + rng.normal(size=N), "site": named(site)}
    return Drawn(correlations(rng, N, by_level(rng, site)), columns, {"covariates": ("site",)})


def curved(**options: object) -> Callable[[Rng], Drawn]:
    def draw(rng: Rng) -> Drawn:
        age = rng.uniform(2, 60, N)
        columns = {"y": 3 * np.log(age) + rng.normal(size=N), "age": age}
        return Drawn(correlations(rng, N, along(rng, np.log(age), 0.3)), columns, options)

    return draw


def unequal_by_covariate(rng: Rng) -> Drawn:
    """Patients vary three times as much in the outcome, and have shorter scans."""
    patient = (np.arange(N) < 30).astype(int)
    columns = {"y": (1 + 2 * patient) * rng.normal(size=N), "patient": patient}
    edges = correlations(rng, N, volumes=np.where(patient, 30, 200))
    return Drawn(edges, columns, {"covariates": ("patient",)})


def unequal_between_classes(rng: Rng) -> Drawn:
    """The smaller class has noisier edges, of the same mean."""
    y = (np.arange(N) < 30).astype(int)
    return Drawn(correlations(rng, N) + 0.15 * y[:, None] * rng.normal(size=(N, 190)), {"y": y})


def families(rng: Rng) -> Drawn:
    family = np.arange(N) // 3
    columns = {"y": rng.normal(size=40)[family] + 0.5 * rng.normal(size=N), "family": family}
    return Drawn(correlations(rng, N, by_level(rng, family, 0.2)), columns, {"groups": "family"})


def few_litters(rng: Rng) -> Drawn:
    """Twelve litters of ten, and a treatment that was given to whole litters."""
    litter = np.arange(N) // 10
    columns = {"y": litter % 2, "litter": litter}
    return Drawn(correlations(rng, N, by_level(rng, litter)), columns, {"groups": "litter"})


def sparse_edges(rng: Rng) -> Drawn:
    """Binary networks, and fifteen cases: some edge is absent from all of them by chance."""
    edges = rng.random((N, LAYOUT.n_edges)) < rng.uniform(0.05, 0.4, LAYOUT.n_edges)
    return Drawn(edges.astype(float), {"y": (np.arange(N) < 15).astype(int)})


def untidy_sites(rng: Rng) -> Drawn:
    """Uneven sites, one of one participant and one of controls only; siblings; a curved age."""
    site = np.repeat(np.arange(7), [50, 24, 18, 12, 9, 6, 1])
    family = np.unique(site * N + np.arange(N) // 2, return_inverse=True)[1]
    age = rng.uniform(6, 40, N) + 3 * site
    odds = rng.normal(size=7)[site] * 0.7 + rng.normal(size=N)[family] + np.log(age / 25)
    shift = by_level(rng, site) + by_level(rng, family) + along(rng, np.log(age))
    columns = {"y": coin(rng, odds) * (site != 5), "site": named(site), "age": age}
    options = {"site": "site", "groups": "family", "covariates": ("age",)}
    return Drawn(correlations(rng, N, shift), columns | {"family": family}, options)


def overdispersed_counts(rng: Rng) -> Drawn:
    motion = rng.lognormal(sigma=0.5, size=N)
    y = rng.poisson(3 * motion * rng.gamma(1.5, 1 / 1.5, N))
    edges = correlations(rng, N, along(rng, motion), (200 / (1 + motion)).astype(int))
    return Drawn(edges, {"y": y, "m": motion}, {"covariates": ("m",), "family": "poisson"})


def many_covariates(rng: Rng) -> Drawn:
    """Forty participants and twelve covariates, which shape both the outcome and the edges."""
    values = rng.normal(size=(12, 40))
    columns = {"y": values.sum(axis=0) / 3 + rng.normal(size=40)}
    columns |= {f"c{number}": column for number, column in enumerate(values)}
    edges = correlations(rng, 40) + 0.03 * values.T @ rng.normal(size=(12, LAYOUT.n_edges))
    return Drawn(edges, columns, {"covariates": tuple(columns)[1:]})


def matched_pairs(rng: Rng) -> Drawn:
    """Pairs of siblings, one of each class, whose edges are much alike."""
    pair = np.arange(N) // 2
    columns = {"y": np.arange(N) % 2, "pair": pair}
    return Drawn(correlations(rng, N, by_level(rng, pair, 0.3)), columns, {"groups": "pair"})


def three_classes(rng: Rng) -> Drawn:
    """Three classes of unequal size and noise, whose shares differ between two sites."""
    site = np.arange(N) % 2
    y = np.digitize(site + rng.normal(size=N), [0.3, 1.2])
    drawn = Drawn(correlations(rng, N, by_level(rng, site)), {"y": named(y), "site": named(site)})
    noise = 0.05 * y[:, None] * rng.normal(size=drawn.edges.shape)
    return replace(drawn, edges=drawn.edges + noise, options={"site": "site"})


def noisy_class(n_cases: int, n: int) -> Callable[[Rng], Drawn]:
    """The small class is noisier, by a factor of up to four that differs from edge to edge."""

    def draw(rng: Rng) -> Drawn:
        y, edges = (np.arange(n) < n_cases).astype(int), correlations(rng, n)
        factors = 4 ** rng.uniform(size=LAYOUT.n_edges)
        noise = np.sqrt(factors**2 - 1) * edges.std(axis=0) * rng.normal(size=edges.shape)
        return Drawn(edges + y[:, None] * noise, {"y": y})

    return draw


def sparse_counts(outcome: Callable[[Rng], np.ndarray]) -> Callable[[Rng], Drawn]:
    """Counts of streamlines: most are zero, and a few are very large."""

    def draw(rng: Rng) -> Drawn:
        y = outcome(rng)
        means = rng.lognormal(-1, 2, LAYOUT.n_edges) * rng.lognormal(0, 0.3, (len(y), 1))
        return Drawn(rng.poisson(means * rng.gamma(0.4, 2.5, means.shape)).astype(float), {"y": y})

    return draw


def drop_out(rng: Rng) -> Drawn:
    """Patients are noisier, and often lack a region."""
    y, (a, b) = (np.arange(40) < 14).astype(int), LAYOUT.pairs
    edges = correlations(rng, 40) + 0.1 * y[:, None] * rng.normal(size=(40, LAYOUT.n_edges))
    lost = np.zeros((40, NODES), dtype=bool)
    lost[:, :3] = rng.random((40, 3)) < np.where(y, 0.5, 0.05)[:, None]
    return Drawn(np.where(lost[:, a] | lost[:, b], np.nan, edges), {"y": y})


def twins(rng: Rng) -> Drawn:
    """Fifteen pairs and ten singletons. Identical twins are more alike in everything."""
    family = np.r_[np.arange(30) // 2, 15:25]
    alike = np.where(family < 8, 1, 0.5)
    y = alike * rng.normal(size=25)[family] + 0.5 * rng.normal(size=40)
    shift = alike[:, None, None] * by_level(rng, family, 0.3)
    return Drawn(correlations(rng, 40, shift), {"y": y, "family": family}, {"groups": "family"})


def uneven_litters(rng: Rng) -> Drawn:
    litter = np.repeat(np.arange(14), rng.integers(2, 8, 14))
    columns = {"y": litter % 2, "litter": litter}
    edges = correlations(rng, len(litter), by_level(rng, litter))
    return Drawn(edges, columns, {"groups": "litter"})


def small_with_covariates(rng: Rng) -> Drawn:
    age, motion = rng.uniform(6, 40, 30), rng.lognormal(sigma=0.6, size=30)
    y = np.log(age) + 0.3 * motion + 0.5 * rng.normal(size=30)
    shift = along(rng, np.log(age)) + along(rng, motion)
    edges = correlations(rng, 30, shift, (200 / (1 + motion)).astype(int))
    return Drawn(edges, {"y": y, "age": age, "m": motion}, {"covariates": ("age", "m")})


def faint_curve(rng: Rng) -> Drawn:
    """The outcome's curve in age is too slight to be sure of, and the edges' is strong."""
    age = rng.uniform(2, 60, 60)
    columns = {"y": 1.2 * np.log(age) + rng.normal(size=60), "age": age}
    edges = correlations(rng, 60, along(rng, np.log(age), 0.4))
    return Drawn(edges, columns, {"covariates": ("age",)})


DESIGNS: dict[str, Callable[[Rng], Drawn]] = {
    "Plain": plain,
    "Skewed outcome": skewed,
    "12 cases against 108": rare(12, N),
    "3 cases among 155": rare(3, 155),
    "Two sites as `--groups`": sites_as_groups(2),
    "Three sites as `--groups`": sites_as_groups(3),
    "Five sites as `--groups`": sites_as_groups(5),
    "Held-out sites as a covariate": unseen_level,
    "Scanner and prevalence, `--groups`": scanner(groups="site"),
    "Scanner and prevalence, `--site`": scanner(site="site"),
    "Sites coded 1, 2, 3": numbered_site,
    "Twelve sites as a covariate": twelve_sites,
    "log(age), as a line": curved(covariates=("age",)),
    "log(age), `--smooth`": curved(smooth=("age",)),
    "Unequal variances, by a covariate": unequal_by_covariate,
    "Unequal variances, between the classes": unequal_between_classes,
    "Families of three": families,
    "Twelve litters, treated whole": few_litters,
    "Sparse binary edges, 15 cases": sparse_edges,
    "Matched pairs": matched_pairs,
    "Untidy sites with siblings": untidy_sites,
    "Overdispersed counts": overdispersed_counts,
    "12 covariates, 40 participants": many_covariates,
    "6 noisy cases against 24": noisy_class(6, 30),
    "15 noisy cases against 150": noisy_class(15, 165),
    "Sparse counts, 8 cases against 32": sparse_counts(lambda _: (np.arange(40) < 8).astype(int)),
    "Sparse counts, a skewed score": sparse_counts(lambda rng: rng.lognormal(size=40)),
    "Patients lack regions": drop_out,
    "Twins": twins,
    "14 uneven litters, treated whole": uneven_litters,
    "Age and motion, 30 participants": small_with_covariates,
    "6 cases against 6": rare(6, 12),
    "log(age), too faint to see": faint_curve,
}
ALL_DESIGNS = DESIGNS | {"Three classes at two sites": three_classes}
