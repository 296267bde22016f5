"""Does connectivity predict an outcome, and through which connections?

The names in ``__all__`` are the Python interface. Submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from connreg.errors import ConnregError

if TYPE_CHECKING:
    from connreg.estimators import ConnectomeClassifier, ConnectomeRegressor
    from connreg.store.files import load

__version__ = "0.2.0"
__all__ = ["ConnectomeClassifier", "ConnectomeRegressor", "ConnregError", "load"]

# Imported on first use, so that `connreg --help` does not wait for numpy.
_HOMES = {
    "ConnectomeClassifier": "connreg.estimators",
    "ConnectomeRegressor": "connreg.estimators",
    "load": "connreg.store.files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'connreg' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
