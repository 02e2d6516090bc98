"""Exact results about coexistence: models, and what SymPy derives from them.

`__init__.pyi` lists the public names. Each is imported when first used.
"""

import lazy_loader

from theory.moved import THEORY, MovedModules

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = MovedModules(__name__, THEORY).install(_public)
