"""SpINNEr: matrix regression under a nuclear and an entrywise penalty, by ADMM.

    minimise  loss(<A[i], B> + covariates[i] @ beta) + lambda_nuclear * |B|_* + sum(W * |B|)

A is (n, p, q), and B and the entrywise weights W are (p, q) (Brzyski et al., 2024 and 2026). This
module chooses the start and the precision. The iteration is in ``admm``, and the duality gap that
ends it in ``certificate``.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import norm

from connreg.solvers.edges.design import Design
from connreg.solvers.edges.shared_products import Routine
from connreg.solvers.estimate import Estimate
from connreg.solvers.loss.glm import Glm
from connreg.solvers.loss.gram import gram_diagonal
from connreg.solvers.loss.remainder import Remainder
from connreg.solvers.spinner.admm import Iterate, iterate_from
from connreg.solvers.spinner.certificate import Certificate, Objective
from connreg.solvers.spinner.matrix_space import MatrixSpace

MAX_ITERATIONS = 20_000
_SINGLE_ITERATIONS = 1_000  # float32 is given up after this many
_SINGLE_TOL = 2e-5  # and is never asked for a smaller gap


def spinner_routine(
    design: Design,
    glm: Glm,
    lambda_nuclear: float,
    l1_weights: np.ndarray,
    tol: float,
    warm: Iterate | None = None,
    remainder: Remainder | None = None,
) -> Routine[Estimate]:
    """Minimise loss + lambda_nuclear * |B|_* + sum(l1_weights * |B|), for lambda_nuclear > 0.

    l1_weights is (p, q), and symmetric if the design is. With all of it zero the method is
    two-block ADMM, and the answer is of exactly low rank; otherwise it is exactly sparse.
    If ``remainder`` has a dense part, that is added to B, and these penalties do not touch it.
    """
    space, remainder = MatrixSpace(design.layout), remainder or Remainder(design, glm)
    objective = Objective(remainder, space, lambda_nuclear, space.vector(l1_weights))
    fastest = design.precision(glm.residual(glm.null_eta))
    if warm:
        iterate = _extrapolate(warm, lambda_nuclear)
    else:
        of_edges, dense = yield from remainder.gradient_alone()
        gradient, empty = space.padded(of_edges), remainder.alone
        if objective.is_plainly_empty(gradient) and (gap := remainder.gap(empty)) <= tol:
            proof = Certificate(np.zeros(space.size), empty, empty.cost, gap, dense)
            return _estimate(objective, proof, tol, 0, None)
        iterate = _cold_start(objective, gradient, fastest)
    stages: list[tuple[type, float, int]] = []
    if fastest is np.float32:
        stages.append((fastest, max(tol, _SINGLE_TOL), min(_SINGLE_ITERATIONS, MAX_ITERATIONS)))
    iterations = 0
    for dtype, goal, limit in [*stages, (np.float64, tol, MAX_ITERATIONS)]:
        iterate, proof, used = yield from iterate_from(
            iterate, objective, dtype, goal, limit - iterations
        )
        iterations += used
        if proof.gap <= tol or iterations >= MAX_ITERATIONS:
            break
    if warm and warm.lambda_nuclear != lambda_nuclear:
        distance = np.log(lambda_nuclear / warm.lambda_nuclear)
        iterate = replace(iterate, slope=(iterate.x - warm.x) / distance)
    return _estimate(objective, proof, tol, iterations, iterate)


def _estimate(
    objective: Objective, proof: Certificate, tol: float, iterations: int, iterate: Iterate | None
) -> Estimate:
    sparse, layout = objective.space.coef(proof.x), objective.space.layout
    return Estimate(
        coef=sparse if proof.dense is None else sparse + layout.unpack(proof.dense),
        sparse_part=None if proof.dense is None else sparse,
        beta=proof.completion.beta,
        objective=proof.objective,
        gap=proof.gap,
        converged=proof.gap <= tol,
        iterations=iterations,
        warm=iterate if proof.x.any() else None,
    )


def _cold_start(objective: Objective, gradient: np.ndarray, dtype: type) -> Iterate:
    """x = 0, with a rough rho: the loss's curvature, times how far the penalties are from empty.

    G starts as the gradient there, cut to about the length that the two penalties allow it.
    """
    remainder = objective.remainder
    design, glm, eta = remainder.design, remainder.glm, remainder.alone.eta
    penalty = max(objective.nuclear * design.layout.n_rows**0.5 / 2, norm(objective.bounds) / 4)
    curvature = float(gram_diagonal(design, dtype).mean()) * glm.curvature(eta).mean()
    curvature *= max(1, design.n / design.n_edges)  # the Hessian's mean eigenvalue, zeros aside
    curvature /= 1 + remainder.dense_variance * curvature  # a dense part takes up some change
    share = penalty / max(float(norm(gradient)), 1e-300)
    rho, allowed = float(2.5 * curvature * min(share, 10)), min(2 * share, 1) * gradient
    entrywise = np.clip(allowed, -objective.bounds, objective.bounds)
    return Iterate(objective.nuclear, np.zeros_like(allowed), entrywise, allowed, eta, rho or 1.0)


def _extrapolate(warm: Iterate, lambda_nuclear: float) -> Iterate:
    """Predict the optimum after both penalties change by one factor.

    The dual parts then shrink by about that factor, and x grows along its recent direction.
    """
    factor = lambda_nuclear / warm.lambda_nuclear
    x = warm.x if warm.slope is None else warm.x + np.clip(np.log(factor), -1, 1) * warm.slope
    return replace(
        warm,
        x=x,
        entrywise=warm.entrywise * factor,
        gradient=warm.gradient * factor,
        rho=float(warm.rho * factor * norm(warm.x) / norm(x)),
    )
