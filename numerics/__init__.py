"""Floating-point results about coexistence: everything that is compiled, run or shown.

Names are imported when first used, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_HOMES = {
    "classifier": "classify",
    "phase_diagram": "classify.phase",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from numerics.classify import classifier as classifier
    from numerics.classify.phase import phase_diagram as phase_diagram


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'numerics' has no attribute {name!r}")
    return getattr(import_module(f"numerics.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
