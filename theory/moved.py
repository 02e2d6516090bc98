"""Keep the import paths of earlier releases working."""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

THEORY = {
    "boundaries": "analysis.boundaries",
    "derivation": "derived.derivation",
    "equilibria": "analysis.equilibria",
    "fluctuations.mechanisms": "derived.mechanisms",
    "faces": "model.communities analysis.faces",
    "roots": "algebra.roots",
    "invasion": "analysis.invasion",
    "niche": "derived.niche",
    "reactions": "analysis.reactions",
    "sensitivity": "analysis.sensitivity",
    "summary": "derived.summary",
    "thresholds": "analysis.thresholds",
}


class MovedModules(MetaPathFinder, Loader):
    """Serves each old module of a package as one that reads its names from their present homes.

    `homes` maps an old module to the modules, separated by spaces, that hold its names. Both are
    relative to the package, unless a home begins with "theory.". "module:Old=New" serves a
    name that has changed.
    """

    def __init__(self, package: str, homes: Mapping[str, str]) -> None:
        self._package = package
        self._homes = {f"{package}.{old}": new.split() for old, new in homes.items()}

    def install(self, public: Callable[[str], Any]) -> Callable[[str], Any]:
        """Serve the modules, and return the package's `__getattr__`: for them, or else `public`."""
        sys.meta_path.append(self)

        def attribute(name: str) -> Any:
            module = f"{self._package}.{name}"
            return import_module(module) if self.serves(module) else public(name)

        return attribute

    def serves(self, name: str) -> bool:
        """Tell whether a module, or a package that held one, has moved."""
        return any(f"{old}.".startswith(f"{name}.") for old in self._homes)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if self.serves(name) else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = lambda name: self._look_up(module.__name__, name)

    def _look_up(self, old: str, name: str) -> Any:
        for entry in [] if name.startswith("_") else self._homes.get(old, []):
            home, _, renaming = entry.partition(":")
            before, _, after = renaming.partition("=")
            module = import_module(
                home if home.startswith("theory.") else f"{self._package}.{home}"
            )
            if hasattr(module, present := after if name == before else name):
                return getattr(module, present)
        if self.serves(f"{old}.{name}"):
            return import_module(f"{old}.{name}")
        raise AttributeError(f"module {old!r} has no attribute {name!r}")
