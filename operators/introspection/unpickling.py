"""The functions that rebuild a module that was sent by value. They import little, for workers."""

from types import ModuleType
from typing import Any


def same(module: ModuleType) -> ModuleType:
    """Return the module, for a pickle that must name a call."""
    return module


def fill(module: ModuleType, names: dict[str, Any]) -> dict[str, Any]:
    """Add `names` to a module's globals, and return those globals."""
    scope = vars(module)
    scope.update(names)
    return scope
