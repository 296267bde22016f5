"""Small operations on arrays that the solvers, the preparation and the statistics share."""

import numpy as np


def ratio(top: np.ndarray, bottom: np.ndarray, undefined: float = 0.0) -> np.ndarray:
    """top / bottom, and ``undefined`` wherever bottom is not positive."""
    quotient = top / np.where(bottom > 0, bottom, np.inf)
    return quotient if undefined == 0 else np.where(bottom > 0, quotient, undefined)
