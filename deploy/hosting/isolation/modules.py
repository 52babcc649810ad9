"""Imports a user's modules anew for each SU, so that no two SUs or runs share their state."""

import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType, ModuleType

from deploy.hosting.isolation.files import is_users_source
from deploy.hosting.source import Source

# The user's file may have any name, so it is imported under one that is ours alone.
_MAIN_MODULE = "_coalsense_policy"


class ModuleFiles(Loader):
    """A source's modules, compiled once. `imports` are the packages that they import."""

    def __init__(self, code: Source, imports: Iterable[str] = ()) -> None:
        self._code = code
        self._file_of = {_module_name(name): name for name in code.files if name.endswith(".py")}
        self.main = _module_name(code.entry)
        if self.main in self._file_of and "/" not in code.entry:
            self._file_of[_MAIN_MODULE] = self._file_of.pop(self.main)
            self.main = _MAIN_MODULE
        home = code.home or code.root
        self.paths = {name: str(Path(home, file)) for name, file in self._file_of.items()}
        self._packages = {
            _module_name(folder.as_posix()): str(Path(home, folder))
            for file in self._file_of.values()
            for folder in Path(file).parents[:-1]
        }
        self.names = {*self.paths, *self._packages} - {_MAIN_MODULE}
        """The modules of which each SU has its own, besides the main one."""
        self.read_elsewhere: set[str] = set()
        """The data files and modules that the user's code has read, and the source lacks."""
        self.compiled: dict[str, CodeType] = {}
        for name in self.paths:
            with suppress(SyntaxError, ValueError):  # it is reported if the module is imported
                self.compiled[name] = self._compile(name)
        # A user's module from another directory must not be the one that this process has.
        if any(_is_users(sys.modules.get(name)) for name in imports if name not in self.names):
            self.names |= {name for name, each in list(sys.modules.items()) if _is_users(each)}
            self.names.discard("__main__")

    def find_spec(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        if name not in self.paths and name not in self._packages:
            if path is None or name.rpartition(".")[0] in self.names:
                self._note_if_users(name, path)
            return None
        spec = ModuleSpec(name, self, origin=self.paths.get(name))
        spec.has_location = name in self.paths
        if name in self._packages:
            spec.submodule_search_locations = [self._packages[name]]
        return spec

    def find_beside(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        """A module that no import statement names, as one that a pickle needs."""
        is_top = path is None and self._code.root
        spec = self._note_if_users(name, [self._code.root]) if is_top else None
        return spec if spec and spec.origin else None

    def exec_module(self, module: ModuleType) -> None:
        if (name := module.__name__) in self.paths:  # a directory with no __init__.py has no code
            exec(self.compiled.get(name) or self._compile(name), vars(module))

    def _compile(self, name: str) -> CodeType:
        source = self._code.files[self._file_of[name]]
        shown = str(Path(self._code.root, self._file_of[name]))  # messages name the user's own file
        return compile(source, shown, "exec", dont_inherit=True)

    def _note_if_users(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if spec is not None and is_users_source(spec):
            self.names.add(name)
            self.read_elsewhere.update(filter(None, [spec.origin]))
        return spec


class Modules:
    """One copy of a policy's modules. They are put into `sys.modules` while its code runs."""

    def __init__(self, files: ModuleFiles) -> None:
        self.files = files
        self.main: ModuleType | None = None
        self.own: dict[str, ModuleType] = {}

    def enter(self) -> None:
        self._outer_files, _Finder.files = _Finder.files, self.files
        self._outer = _exchange(names, self.own) if (names := self.files.names) else {}
        if self.main is not None:
            sys.modules[_MAIN_MODULE] = self.main  # nobody else has that name, so it may stay

    def leave(self) -> None:
        _Finder.files = self._outer_files
        if names := self.files.names:
            self.own = _exchange(names, self._outer)

    def import_main(self) -> ModuleType:
        files, entries = self.files, len(sys.path)
        try:
            if files.main != _MAIN_MODULE:
                return import_module(files.main)
            # Python's own way to import takes longer than most policies take to play a run.
            self.main = sys.modules[_MAIN_MODULE] = ModuleType(_MAIN_MODULE)
            self.main.__file__ = files.paths[_MAIN_MODULE]
            files.exec_module(self.main)
            return self.main
        finally:
            if len(sys.path) > entries:  # it would add the same one at every import
                sys.path[:] = dict.fromkeys(sys.path)


class _Finder(MetaPathFinder):
    """Serves the modules of the policy that is being called."""

    files: ModuleFiles | None = None

    def __init__(self, find: Callable[..., ModuleSpec | None]) -> None:
        self._find = find

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return None if self.files is None else self._find(self.files, name, path)


sys.meta_path[:] = [
    _Finder(ModuleFiles.find_spec),
    *sys.meta_path,
    _Finder(ModuleFiles.find_beside),
]


def _exchange(names: set[str], modules: dict[str, ModuleType]) -> dict[str, ModuleType]:
    """Puts `modules` into `sys.modules`, and returns what had these names."""
    taken = {}
    for name in names:
        if name in sys.modules:
            taken[name] = sys.modules.pop(name)
    sys.modules.update(modules)
    return taken


def _is_users(module: object) -> bool:
    return is_users_source(getattr(module, "__dict__", {}).get("__spec__"))


def _module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
