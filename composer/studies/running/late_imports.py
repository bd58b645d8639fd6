"""Giving a worker the modules that an objective imports as it runs.

The worker may not have their files, or may have imported them before they were edited.
"""

import sys
import threading
from collections.abc import Iterable, Mapping
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_loader
from pathlib import Path
from types import ModuleType
from typing import NamedTuple


class Source(NamedTuple):
    file: str
    text: bytes
    folders: tuple[str, ...]
    """Where its own modules lie, if it is a package."""


def sources_of(names: Iterable[str]) -> dict[str, Source]:
    sources = {}
    for name in names:
        scope = vars(sys.modules[name])
        file, folders = scope.get("__file__") or "", tuple(scope.get("__path__", ()))
        if file.endswith(".py") or (folders and not file):
            sources[name] = Source(file, Path(file).read_bytes() if file else b"", folders)
    return sources


class _Importer:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.studies: dict[str, str] = {}
        self.sources: dict[str, Source] = {}

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return spec_from_loader(name, self) if name in self.sources else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's usual module serves."""

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        module.__file__ = source.file or None
        if source.folders:
            module.__path__ = list(source.folders)
        exec(compile(source.text, source.file, "exec"), vars(module))

    def is_package(self, name: str) -> bool:
        return bool(self.sources[name].folders)


_IMPORTER = _Importer()


def offer_modules(sources: Mapping[str, Source], study: str) -> None:
    """Each is imported anew, from this text, once in each study."""
    with _IMPORTER.lock:
        for name, source in sources.items():
            if _IMPORTER.studies.get(name) != study:
                _IMPORTER.studies[name], _IMPORTER.sources[name] = study, source
                sys.modules.pop(name, None)
        if sources and _IMPORTER not in sys.meta_path:
            sys.meta_path.insert(0, _IMPORTER)
