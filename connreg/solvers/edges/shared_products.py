"""Advancing many fits through one product with the edges.

A product of the edges with one vector is bound by memory, and one with twenty costs only a few
times as much. So a solver is written as a generator, a routine: where it needs a product it yields
a request, and is sent the answer. ``finish_all`` gathers the routines' requests and serves them at
once. A single fit is a batch of one.
"""

from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from connreg.solvers.edges.design import Design

T = TypeVar("T")


@dataclass(frozen=True)
class Product:
    """A request for E @ vector or, if ``adjoint``, vector @ E; in the vector's precision.

    Several vectors may be given as the rows of a matrix, and are then answered as rows.
    """

    design: Design
    vector: np.ndarray
    adjoint: bool = False


@dataclass(frozen=True)
class Branches:
    """A request for the results of one or more routines, which may advance beside one another."""

    routines: Sequence["Routine[Any]"]


Routine = Generator[Product | Branches, Any, T]


@dataclass(eq=False)
class _Running:
    routine: Routine[Any]
    parent: "_Running | None" = None
    branches: list["_Running"] = field(default_factory=list)  # that it waits for
    is_finished: bool = False
    result: Any = None


def finish(routine: Routine[T]) -> T:
    return finish_all([routine])[0]


def finish_all(routines: Sequence[Routine[T]], width: int | None = None) -> list[T]:
    """Each routine's result. The same batch gives the same digits, wherever it runs.

    Up to ``width`` routines or branches advance at once, and each that ends makes room for another.
    """
    width, roots = width or len(routines), [_Running(routine) for routine in routines]
    unstarted, waiting = deque(roots), dict[_Running, Product]()

    def advance(running: _Running, answer: object) -> None:
        try:
            request = running.routine.send(answer)
        except StopIteration as stop:
            running.result, running.is_finished = stop.value, True
            parent = running.parent
            if parent and all(branch.is_finished for branch in parent.branches):
                branches, parent.branches = parent.branches, []
                advance(parent, [branch.result for branch in branches])
            return
        if isinstance(request, Product):
            waiting[running] = request
        else:
            running.branches = [_Running(routine, running) for routine in request.routines]
            unstarted.extend(running.branches)

    while unstarted or waiting:
        if unstarted and len(waiting) < width:
            advance(unstarted.popleft(), None)
            continue
        served = _next_to_serve(waiting)
        requests = [waiting.pop(running) for running in served]
        if _through_table(requests[0], is_alone=width == 1):
            answers = _served_together(requests)
        else:
            answers = [_served_alone(request) for request in requests]
        for running, answer in zip(served, answers, strict=True):
            advance(running, answer)
    return [root.result for root in roots]


def _next_to_serve(waiting: dict[_Running, Product]) -> list[_Running]:
    """The largest group of like requests. The others wait, and their groups grow meanwhile."""
    groups: dict[tuple[int, bool, bool], list[_Running]] = {}
    for running, request in waiting.items():
        kind = id(request.design.table), request.adjoint, request.vector.dtype == np.float64
        groups.setdefault(kind, []).append(running)
    return max(groups.values(), key=len)


def _through_table(request: Product, is_alone: bool) -> bool:
    """A lone fit multiplies single vectors in float32 by its own copy of the edges.

    Its other products go through the table too, unless most of the table is not in its rows.
    """
    design = request.design
    is_most = 2 * design.n > len(design.table.values)
    suits_copy = request.vector.dtype == np.float32 and request.vector.ndim == 1
    return design.shares_table and (not is_alone or (is_most and not suits_copy))


def _served_alone(request: Product) -> np.ndarray:
    design = request.design
    return design.adjoint(request.vector) if request.adjoint else design.forward(request.vector)


def _served_together(requests: Sequence[Product]) -> list[np.ndarray]:
    table, first = requests[0].design.table, requests[0]
    rows = [row for own in requests for row in np.atleast_2d(own.vector)]
    designs = [own.design for own in requests for _ in np.atleast_2d(own.vector)]
    if first.adjoint:
        spread = np.zeros((len(rows), len(table.values)), dtype=first.vector.dtype)
        for whole, design, row in zip(spread, designs, rows, strict=True):
            whole[:] = np.bincount(design.rows, row, len(whole))  # a row may be repeated
        answers = map(Design.from_table_adjoint, designs, rows, table.adjoint(spread))
    else:
        answers = map(Design.from_table_forward, designs, rows, table.forward(np.array(rows)))
    return [
        next(answers) if own.vector.ndim == 1 else np.array([next(answers) for _ in own.vector])
        for own in requests
    ]
