"""What rebuilds a module that was sent by value. It is apart so that a worker needs no Numba."""

from types import ModuleType
from typing import Any


def same(module: ModuleType) -> ModuleType:
    return module


def fill(module: ModuleType, names: dict[str, Any]) -> dict[str, Any]:
    vars(module).update(names)
    return vars(module)
