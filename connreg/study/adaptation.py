"""--adapt: bring each new site's edges towards the training study's, without the outcome."""

import numpy as np

from connreg.messages import count, inform, listing, warn
from connreg.preparation.combat import adapt_to_training
from connreg.results.model import TrainedModel
from connreg.study.new_cohort import at_new_site
from connreg.study.scored_cohort import NewRows

FEWEST_TO_ADAPT = 5
ENOUGH_TO_ADAPT = 20  # below this, a site's mean is uncertain by over 0.22 standard deviations


def expected_edges(model: TrainedModel, covariates: np.ndarray) -> np.ndarray:
    """(n, n_edges) or (n_edges,). Only ComBat has learned how the edges go with the covariates."""
    combat = model.harmonization
    return model.edge_means if combat is None else covariates @ combat.covariate_effects


def adapt_sites(
    model: TrainedModel, new: NewRows, edges: np.ndarray, covariates: np.ndarray
) -> tuple[str, ...]:
    """Change the edges (n, n_edges) in place, and name the sites. One without a name is ""."""
    is_new = np.ones(len(edges), dtype=bool)
    for column in new.covariates:
        if column.name == model.blueprint.site:
            is_new = at_new_site(model.blueprint, column)
            if known := column.take(~is_new).levels():
                warn(f"--adapt leaves alone {listing(known)}, which the model knows from training.")
    if model.edge_spreads is None:
        warn(
            "--adapt removes only the shift: the scale needs the fit's own connectomes, which had "
            "moved or changed."
        )
    sites = np.full(len(edges), "") if new.site is None else new.site.values
    adapted = []
    for site in np.unique(sites[is_new]).tolist():
        rows = is_new & (sites == site)
        n = len(set(new.take(rows).ids))
        size = f"{site or 'The new cohort'} has only {count(n, 'participant')}"
        if n < FEWEST_TO_ADAPT:
            warn(f"{size}, too few for --adapt, and was left as it is.")
            continue
        if n < ENOUGH_TO_ADAPT:
            warn(
                f"{size}. With under {ENOUGH_TO_ADAPT}, --adapt can take their own differences for "
                "the site's, and shift all their predictions."
            )
        expected = expected_edges(model, covariates[rows])
        edges[rows] = expected + adapt_to_training(edges[rows] - expected, model.edge_spreads)
        adapted.append(site)
    if adapted:
        inform("--adapt also removes any true difference between a site's people and the model's.")
    return tuple(adapted)
