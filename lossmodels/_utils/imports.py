"""Paying for imports late, and less."""

import ast
import atexit
import gc
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class DeferredModule(ModuleType):
    """Stands for a module, and imports it when one of its names is first used."""

    def __getattr__(self, name: str) -> object:
        # Tools that inspect modules ask for such names. The path is for the import of a submodule.
        if name.startswith("__") and name != "__path__":
            raise AttributeError(name)
        _withdraw(self)
        setattr(self, name, found := getattr(import_module(self.__name__), name))
        return found


def _withdraw(stand_in: DeferredModule) -> None:
    if sys.modules.get(stand_in.__name__) is stand_in:
        parent, _, name = stand_in.__name__.rpartition(".")
        del sys.modules[stand_in.__name__], vars(sys.modules[parent])[name]


def import_without(library: str, *unused: str) -> None:
    """Import a library, but not yet some subpackages that it imports and does not use.

    Each must have a parent that loads it on demand, as NumPy and SciPy do.
    """
    stand_ins = []
    try:
        for path in unused:
            parent, _, name = path.rpartition(".")
            names = vars(import_module(parent))
            if path not in sys.modules:
                stand_ins.append(DeferredModule(path))
                sys.modules[path] = names[name] = stand_ins[-1]
        import_module(library)
    finally:
        for stand_in in stand_ins:
            _withdraw(stand_in)


def on_first_use(module_name: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """A module's ``__getattr__`` and ``__dir__``, which run its ``if TYPE_CHECKING`` imports when a name is used."""
    module = sys.modules[module_name]

    def find(name: str) -> object:
        if name in module.__all__:
            for node in ast.walk(ast.parse(inspect.getsource(module))):
                if isinstance(node, ast.ImportFrom) and name in (alias.name for alias in node.names):
                    setattr(module, name, found := getattr(import_module(str(node.module)), name))
                    return found
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")

    return find, lambda: sorted({*vars(module), *module.__all__})


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """For the whole of a command: spare the garbage collector its passes over the imported libraries.

    Their objects never die, and searching them for cycles while they load, and again at exit, is slow.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(10_000, *thresholds[1:])
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()


@contextmanager
def loading() -> Iterator[None]:
    """For a command's imports: the garbage collector rests meanwhile, and never looks at what they made."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_on:
            gc.enable()


@contextmanager
def loading_library() -> Iterator[None]:
    """For this package's first imports in a process of its own: a command, or a worker."""
    with loading():
        # scikit-learn's base classes bring these with them, and do not use them.
        import_without("sklearn.base", "scipy.stats", "numpy.f2py", "numpy.testing")
        yield
