"""What each kind of result brings to a report: the module here that has the kind's name.

A module defines any of these functions. The first four are called for every report, and give
nothing where the bundle lacks their results.

- ``headline(bundle)`` yields sentences for the top of the page.
- ``sections(bundle)`` yields a title and its blocks, for each section.
- ``methods(bundle, text)`` adds paragraphs and citations to the methods text.
- ``tables(bundle)`` yields a name and its text, for each file beside the page.
- ``arrange(results)`` returns the paths of this kind among all the results, the main one first.
  Without it, a report takes only one file of the kind.

The kinds take their turns in the order of the steps. A module's ``BEFORE`` can name, for any of
the functions, a kind that it goes ahead of.
"""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType

from connreg.chain import KINDS


def module_of(kind: str) -> ModuleType:
    return import_module(f"{__name__}.{kind}")


def contributors(part: str) -> list[Callable]:
    """The kinds' functions of this name, in their turns."""
    order = list(KINDS)
    for kind in KINDS:
        if later := getattr(module_of(kind), "BEFORE", {}).get(part):
            order.remove(kind)
            order.insert(order.index(later), kind)
    return [getattr(module, part) for module in map(module_of, order) if hasattr(module, part)]
