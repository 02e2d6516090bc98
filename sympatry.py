"""Derive, map and test the conditions under which species coexist.

Every public name of `theory`, which is exact, and of `numerics`, which is floating point. Each is
imported when first used.

>>> import sympatry
>>> sympatry.classifier("facilitation").at(c1=0.6, f=0.8).outcome
'dominant+subordinate'
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numerics import *  # noqa: F403
    from theory import *  # noqa: F403

_PACKAGES = ("theory", "numerics")


def _refuse_namesakes() -> None:
    """Python looks beside a script first, so a user's theory.py would be taken for our package."""
    for name in _PACKAGES:
        spec, ours = find_spec(name), Path(__file__).with_name(name) / "__init__.py"
        if spec and spec.origin and Path(spec.origin).resolve() != ours.resolve():
            raise ImportError(
                f"{spec.origin} hides Sympatry's own package {name!r}, as both have that name. "
                f"Rename it, to my_{name} for example."
            )


def __dir__() -> list[str]:
    return sorted(name for package in _PACKAGES for name in import_module(package).__all__)


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return __dir__()
    for package in map(import_module, _PACKAGES):
        if name in package.__all__:
            return getattr(package, name)
    raise AttributeError(f"module 'sympatry' has no attribute {name!r}")


_refuse_namesakes()
