"""The edges' cross-product, which replaces the Gram matrix when participants outnumber edges."""

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import get_blas_funcs

from connreg.solvers.edges.design import Design

_ROWS = 512  # enough for the product to run at the processor's speed


def cross_product(design: Design, weights: np.ndarray, dtype: DTypeLike = np.float64) -> np.ndarray:
    """E' diag(weights) E, (n_edges, n_edges), for weights (n,) of which none is negative."""
    total = np.zeros((design.n_edges, design.n_edges), dtype=dtype, order="F")
    update = get_blas_funcs("syrk", dtype=total.dtype)
    roots = np.sqrt(weights).astype(dtype)
    gathered: list[np.ndarray] = []
    for part, block in design.blocks(dtype):
        gathered.append(roots[part, None] * block)
        if sum(map(len, gathered)) >= _ROWS or part.stop >= design.n:
            total = update(1.0, np.concatenate(gathered).T, beta=1.0, c=total, overwrite_c=True)
            gathered.clear()
    total += np.triu(total, 1).T
    return total.T
