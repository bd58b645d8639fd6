"""Reads a rival, which is an outside optimiser that a study compares with recipes."""

import contextlib
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

from composer.studies.planning.fields import Fields
from composer.studies.planning.functions import name_of, named_function, survives_json
from operators.introspection.identity import Identity, identify


@attrs.frozen(eq=False, slots=False)
class Rival:
    """An outside optimiser, which is called as `function(fun, bounds, budget, seed, **params)`."""

    function: Callable[..., Any]
    source: str | None
    """The function as "file.py:function", or None if it was given as an object."""
    params: dict[str, Any]

    @property
    def name(self) -> str:
        return name_of(self.function)

    @property
    def description(self) -> str:
        own = inspect.getdoc(self.function) if inspect.isroutine(self.function) else None
        return " ".join(["An outside optimiser.", *(own or "").split("\n\n")[0].split()])

    @property
    def takes_constraints(self) -> bool:
        return "constraints" in inspect.signature(self.function).parameters

    def objectives_argument(self, count: int) -> dict[str, int]:
        """Return the keyword that tells it the number of objectives, if it asks for that.

        An `objectives` that its `params` set stays as it is, and with one objective a default too.
        """
        asked = inspect.signature(self.function).parameters.get("objectives")
        if asked is None or "objectives" in self.params:
            return {}
        return {"objectives": count} if count > 1 or asked.default is asked.empty else {}

    @functools.cached_property
    def identity(self) -> Identity:
        return identify("optimizer", self.function, sorted(self.params.items()))

    def listing(self) -> str:
        """Return its parameters and its source code, for the report."""
        lines = [f"# {name} = {value!r}\n" for name, value in self.params.items()]
        with contextlib.suppress(OSError, TypeError):
            lines.append(inspect.getsource(self.function))
        return "".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Return its stored form, which names no function if the parameters cannot be stored."""
        if not survives_json(self.params):
            return {"optimizer": None}
        return {"optimizer": self.source, "params": self.params}


def read_rival(fields: Fields, params: dict[str, Any], folder: Path | None) -> Rival:
    """Load an entry's optimiser, and check that it can be called with these parameters."""
    rival = Rival(*named_function(fields, "optimizer", folder), params)
    try:
        given = {"constraints": None} if rival.takes_constraints else {}
        inspect.signature(rival.function).bind(
            *range(4), **params, **given, **rival.objectives_argument(1)
        )
    except (TypeError, ValueError) as error:
        named = "".join(f", {name}" for name in params)
        raise fields.error(
            f"{rival.name} cannot be called as an optimiser ({error}). "
            f"Define it as {rival.name}(fun, bounds, budget, seed{named})."
        ) from None
    return rival
