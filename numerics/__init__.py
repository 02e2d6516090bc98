"""Floating-point results about coexistence: everything that is compiled, run or shown.

`__init__.pyi` lists the public names. Each is imported when first used, so that the command line
starts at once.
"""

import lazy_loader

import sympatry  # noqa: F401 (it refuses a user's file that hides `theory`)
from numerics.moved import NUMERICS
from theory.moved import MovedModules

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = MovedModules(__name__, NUMERICS).install(_public)
