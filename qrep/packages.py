"""Import qrep's `app`, `worker` and `solver` whatever else goes by those names.

Users have their own `app.py` and `solver.py`, and a script's folder comes first on `sys.path`.
A process that is ours, such as `qrep serve`, can simply take the names. In a user's program they
must stay the user's, before and after a solve, so there the packages are imported under private
names, and the import statements inside them are redirected to those names.
"""

import builtins
import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qrep.engine import Engine

# The packages lie side by side, in a checkout and in site-packages alike.
_ROOT = Path(__file__).resolve().parents[1]
_PACKAGES = ("app", "worker", "solver")
_PRIVATE = "_qrep_"
_ENGINE = "qrep.engine"


def claim_names() -> None:
    """Make `app`, `worker` and `solver` mean qrep's own packages in this process."""
    _install(_PublicFinder)


def load_engine(threads: int | None = None) -> "Engine":
    """The solver behind the in-process client, leaving the three public names untouched."""
    _install(_PrivateFinder)
    return importlib.import_module(_ENGINE).Engine(threads)


def _install(finder: Any) -> None:
    if finder not in sys.meta_path:
        sys.meta_path.insert(0, finder)


class _PublicFinder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_ROOT)]) if name in _PACKAGES else None


class _PrivateFinder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name != _ENGINE and not name.startswith(_PRIVATE):
            return None
        if path is None:
            spec = spec_from_file_location(
                name, _ROOT / name.removeprefix(_PRIVATE) / "__init__.py"
            )
        else:
            spec = PathFinder.find_spec(name, path)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _RedirectingLoader(name, spec.loader.path)
        return spec


class _RedirectingLoader(SourceFileLoader):
    """Gives a module its own `__import__`, which also serves the imports inside its functions."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = {**vars(builtins), "__import__": _redirected_import}
        super().exec_module(module)


def _redirected_import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> ModuleType:
    if level == 0 and name.partition(".")[0] in _PACKAGES:
        name = _PRIVATE + name
    return builtins.__import__(name, globals, locals, fromlist, level)
