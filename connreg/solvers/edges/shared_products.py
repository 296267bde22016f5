"""Advancing many fits through one product with the edges.

A product of the edges with one vector is bound by memory, and one with twenty costs only a few
times as much. So a solver is written as a generator, a routine: where it needs a product it yields
a request, and is sent the answer. ``finish_all`` gathers the routines' requests and serves them at
once. A single fit is a batch of one.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import TypeVar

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


Routine = Generator[Product, np.ndarray, T]


def finish(routine: Routine[T]) -> T:
    return finish_all([routine])[0]


def finish_all(routines: Sequence[Routine[T]]) -> list[T]:
    """Each routine's result. The same batch gives the same digits, wherever it runs."""
    results: dict[int, T] = {}
    waiting: dict[int, Product] = {}

    def advance(number: int, answer: np.ndarray | None) -> None:
        try:
            routine = routines[number]
            waiting[number] = next(routine) if answer is None else routine.send(answer)
        except StopIteration as stop:
            results[number] = stop.value

    for number in range(len(routines)):
        advance(number, None)
    while waiting:
        numbers = _next_to_serve(waiting)
        requests = [waiting.pop(number) for number in numbers]
        if _through_table(requests[0], is_alone=len(routines) == 1):
            answers = _served_together(requests)
        else:
            answers = [_served_alone(request) for request in requests]
        for number, answer in zip(numbers, answers, strict=True):
            advance(number, answer)
    return [results[number] for number in range(len(routines))]


def _next_to_serve(waiting: dict[int, Product]) -> list[int]:
    """The largest group of like requests. The others wait, and their groups grow meanwhile."""
    groups: dict[tuple[int, bool, bool], list[int]] = {}
    for number, request in sorted(waiting.items()):
        is_double = request.vector.dtype == np.float64
        groups.setdefault((id(request.design.table), request.adjoint, is_double), []).append(number)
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
            whole[design.rows] = row
        answers = map(Design.from_table_adjoint, designs, rows, table.adjoint(spread))
    else:
        answers = map(Design.from_table_forward, designs, rows, table.forward(np.array(rows)))
    return [
        next(answers) if own.vector.ndim == 1 else np.array([next(answers) for _ in own.vector])
        for own in requests
    ]
