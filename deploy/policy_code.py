"""A user's policy as code: finding its files, keeping a copy, and importing it."""

import ast
import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from types import ModuleType

from controlbus.harness.release import PACKAGES
from deploy import policy_class
from deploy.errors import InputError
from sensing_game.checked_policy import explain
from sensing_game.policy import Policy
from sensing_game.watchdog import call_within

COPY_FOLDER = "policy"
"""In a run directory."""

_MAX_BYTES = 16 << 20
_IMPORT_LIMIT_S = 120.0
# The user's file may have any name, so it is imported under one that is ours alone.
_MAIN_MODULE = "_coalsense_policy"


@dataclass(frozen=True)
class PolicyCode:
    """The files of a policy as they were when they were read, so that a later edit changes no run.

    Paths in `files` are relative to `root`, which serves only to name them in messages.
    """

    root: str
    entry: str
    class_name: str
    files: Mapping[str, bytes]
    live_class: type[Policy] | None = field(default=None, compare=False)
    """A class that was given as an object. Its file is a pickle."""

    @property
    def digest(self) -> str:
        """Equal for equal code, wherever it lies."""
        digest = blake2b(self.class_name.encode(), digest_size=8)
        for name in sorted(self.files):
            digest.update(self.files[name].replace(b"\r\n", b"\n"))
        return digest.hexdigest()

    @property
    def description(self) -> str:
        """What nodes are told, to check their own copy against and to name the user's file by."""
        return json.dumps([self.root, self.class_name, self.digest])

    def save(self, folder: Path) -> Path:
        """Returns the copy of the file that has the class."""
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return folder / self.entry

    def load(self) -> type[Policy]:
        """This runs the user's code, once in each process. Raises InputError."""
        key = self.root, self.digest
        if self.live_class is None and key not in _loaded:
            _loaded[key] = self._import()
        return self.live_class or _loaded[key]

    def _import(self) -> type[Policy]:
        path = Path(self.root, self.entry)
        try:
            if self.entry.endswith(policy_class.SUFFIX):
                found = policy_class.unpickled(self.files[self.entry])
            else:
                module = call_within(_IMPORT_LIMIT_S, _Importer(self).import_entry)
                found = getattr(module, self.class_name, None)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            place, cause = explain(error, _IMPORT_LIMIT_S)
            raise InputError(f"game.policy: {place or f'{path}: '}importing it {cause}") from None
        if found is None:
            others = [name for name, each in vars(module).items() if _is_policy(each)]
            has = f"; it has {', '.join(others)}" if others else ""
            raise InputError(f"game.policy: {path}: has no class {self.class_name}{has}")
        if not (isinstance(found, type) and issubclass(found, Policy)):
            raise InputError(f"game.policy: {path}: {self.class_name} must extend coalsense.Policy")
        return found


_loaded: dict[tuple[str, str], type[Policy]] = {}


def read_policy(path: Path, class_name: str) -> PolicyCode:
    """The file, and the modules beside it that it imports. Nothing is executed."""
    root = path.parent
    while (
        (root / "__init__.py").is_file() and root.name not in PACKAGES and root.name.isidentifier()
    ):
        root = root.parent
    entry = path.relative_to(root).as_posix()
    # Among installed packages, only the policy's own is the user's code.
    scope = PurePosixPath(entry).parts[:1] if root.name.endswith("-packages") else ()
    files: dict[str, bytes] = {}
    waiting = [entry]
    while waiting:
        if (name := waiting.pop()) not in files:
            files[name] = _read(root / name)
            found = _imported_files(name, files[name])
            waiting += [x for x in found if x.startswith(scope or "") and (root / x).is_file()]
    return PolicyCode(str(root), entry, class_name, files)


def policy_for_node(file: Path | None, description: str) -> PolicyCode:
    """The code in a node's own `file`, which must be what the emulator describes."""
    root, class_name, digest = json.loads(description)
    if file is None:
        raise InputError(
            f"this run's policy is {class_name}: give each SU and the monitor --policy"
        )
    code = read_policy(file.absolute(), class_name)
    if code.digest != digest:
        raise InputError(f"--policy: {file} is not the code that the PU emulator's scenario names")
    return replace(code, root=root)


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > _MAX_BYTES or not path.is_file():
            raise InputError(f"game.policy: {path}: is not a file of under {_MAX_BYTES >> 20} MB")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"game.policy: {path}: {error.strerror}") from None
    if path.suffix == ".py" and content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16", errors="replace").encode()  # as PowerShell saves it
    return content


def _imported_files(name: str, source: bytes) -> Iterator[str]:
    """Every path that the import statements of this file could mean."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return  # it is reported when the file is imported
    package = PurePosixPath(name).parent.parts
    modules: list[Sequence[str]] = [package]
    for node in nodes:
        if isinstance(node, ast.Import):
            modules += [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            parts = [*base, *(node.module.split(".") if node.module else ())]
            modules += [[*parts, alias.name] for alias in node.names]
    for module in modules:
        for length in range(1, len(module) + 1):
            if module[0] not in PACKAGES:
                yield from (f"{'/'.join(module[:length])}{end}" for end in (".py", "/__init__.py"))


class _Importer(MetaPathFinder, Loader):
    """Serves a policy's modules from its PolicyCode, in place of those of the policy before it."""

    def __init__(self, code: PolicyCode) -> None:
        self._code = code
        self._file_of = {_module_name(name): name for name in code.files}
        self._main = _module_name(code.entry)
        if "/" not in code.entry:
            self._main = _MAIN_MODULE
            self._file_of[_MAIN_MODULE] = self._file_of.pop(_module_name(code.entry))

    def import_entry(self) -> ModuleType:
        for name, module in list(sys.modules.items()):
            if isinstance(getattr(module, "__dict__", {}).get("__loader__"), _Importer):
                del sys.modules[name]
        sys.meta_path[:] = [self, *(x for x in sys.meta_path if not isinstance(x, _Importer))]
        return import_module(self._main)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._file_of:
            return None
        file = Path(self._code.root, self._file_of[name])
        spec = ModuleSpec(name, self, origin=str(file))
        spec.has_location = True
        if file.name == "__init__.py":
            spec.submodule_search_locations = [str(file.parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        name = self._file_of[module.__name__]
        path = str(Path(self._code.root, name))
        exec(compile(self._code.files[name], path, "exec", dont_inherit=True), vars(module))


def _module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _is_policy(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Policy) and value is not Policy
