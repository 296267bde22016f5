"""The activation pattern of Haufe and others (2014): how each edge goes with the prediction."""

import numpy as np

from connreg.inference.adjustment import Projection
from connreg.inference.cohort import Cohort
from connreg.inference.net_edges import net_edges
from connreg.solvers.arithmetic import ratio


def activation_pattern(stored: Cohort, prediction: np.ndarray) -> np.ndarray:
    """pattern[e] = cov(edge e, prediction), both net of the covariates.

    ``stored`` has the connectomes as they are stored, whatever the model saw. prediction is (n,) or
    (n, levels), and the result (p, q) or (levels, p, q). An edge counts among those who have it.
    """
    layout = stored.table.layout
    projection = Projection(stored.glm().basis, np.ones(stored.n))
    net_prediction = projection.residuals(prediction.reshape(stored.n, -1))
    degrees = stored.n - 1 - stored.table.missing[stored.rows].sum(axis=0)
    sums = np.empty((net_prediction.shape[1], layout.n_edges))
    for _, columns, net in net_edges(stored, [projection]):
        sums[:, columns] = net_prediction.T @ net
    return layout.unpack(ratio(sums, degrees).reshape(*prediction.shape[1:], -1))
