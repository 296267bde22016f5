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

from connreg.solvers.design import Design

T = TypeVar("T")


@dataclass(frozen=True)
class Product:
    """A request for E @ vector or, if ``adjoint``, vector @ E; in the vector's precision."""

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
    """A lone fit has its own copy in float32. For float64 the table is read faster than rows."""
    design = request.design
    is_most = 2 * design.n > len(design.table.values)
    is_double = request.vector.dtype == np.float64
    return design.shares_table and (not is_alone or (is_double and is_most))


def _served_alone(request: Product) -> np.ndarray:
    design = request.design
    return design.adjoint(request.vector) if request.adjoint else design.forward(request.vector)


def _served_together(requests: Sequence[Product]) -> list[np.ndarray]:
    table, first = requests[0].design.table, requests[0]
    if not first.adjoint:
        products = table.forward(np.array([request.vector for request in requests]))
        pairs = zip(requests, products, strict=True)
        return [request.design.from_table_forward(request.vector, row) for request, row in pairs]
    spread = np.zeros((len(requests), len(table.values)), dtype=first.vector.dtype)
    for row, request in zip(spread, requests, strict=True):
        row[request.design.rows] = request.vector
    pairs = zip(requests, table.adjoint(spread), strict=True)
    return [request.design.from_table_adjoint(request.vector, row) for request, row in pairs]
