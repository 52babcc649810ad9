"""The source of a class in a Python file: that file, and the modules beside it that it imports."""

import ast
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from controlbus.harness.release import PACKAGES
from deploy.hosting.isolation.modules import ModuleFiles, Modules
from deploy.hosting.source import read_bytes
from deploy.hosting.users_class import UsersClass


@dataclass(eq=False)
class ClassInFile(UsersClass):
    """A class of which each SU gets its own import."""

    imports: frozenset[str] = frozenset()
    """The packages that its import statements name."""

    def module_files(self) -> ModuleFiles:
        return ModuleFiles(self, self.imports)

    def load(self, modules: Modules) -> object:
        return modules.import_main()

    def class_in(self, loaded: object) -> object:
        if not hasattr(loaded, self.name):
            others = [
                name
                for name, each in vars(loaded).items()
                if self.is_usable(each) and each.__module__ != "coalsense"
            ]
            has = f"; it has {', '.join(others)}" * bool(others)
            raise self.refusal(f"has no class {self.name}{has}")
        return getattr(loaded, self.name)


def read_file(path: Path, class_name: str, key: str) -> ClassInFile:
    root = path.parent
    while (
        (root / "__init__.py").is_file() and root.name not in PACKAGES and root.name.isidentifier()
    ):
        root = root.parent
    entry = path.relative_to(root).as_posix()
    # Among installed packages, only the class's own is the user's code.
    scope = PurePosixPath(entry).parts[:1] if root.name.endswith("-packages") else ()
    files: dict[str, bytes] = {}
    waiting, imports = [entry], set()
    while waiting:
        if (name := waiting.pop()) not in files:
            files[name] = read_bytes(root / name, key)
            modules = list(_imported_modules(name, files[name]))
            imports |= {module[0] for module in modules}
            found = [f"{'/'.join(x)}{end}" for x in modules for end in (".py", "/__init__.py")]
            waiting += [x for x in found if x.startswith(scope or "") and (root / x).is_file()]
    return ClassInFile(class_name, files, str(root), entry, key, imports=frozenset(imports))


def _imported_modules(name: str, text: bytes) -> Iterator[Sequence[str]]:
    """Every module that the import statements of this file could mean, and its packages."""
    try:
        nodes = list(ast.walk(ast.parse(text)))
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
        if module and module[0] not in PACKAGES:
            yield from (module[:length] for length in range(1, len(module) + 1))
