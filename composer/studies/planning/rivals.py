"""An outside optimiser as a study's entry."""

from __future__ import annotations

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
    """It is called as `function(fun, bounds, budget, seed, **params)`."""

    function: Callable[..., Any]
    source: str | None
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

    @functools.cached_property
    def identity(self) -> Identity:
        return identify("optimizer", self.function, sorted(self.params.items()))

    def listing(self) -> str:
        lines = [f"# {name} = {value!r}\n" for name, value in self.params.items()]
        with contextlib.suppress(OSError, TypeError):
            lines.append(inspect.getsource(self.function))
        return "".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Without its parameters it cannot be called again from the store alone."""
        is_whole = survives_json(self.params)
        return (
            {"optimizer": self.source, "params": self.params} if is_whole else {"optimizer": None}
        )


def read_rival(fields: Fields, params: dict[str, Any], folder: Path | None) -> Rival:
    rival = Rival(*named_function(fields, "optimizer", folder), params)
    try:
        given = {"constraints": None} if rival.takes_constraints else {}
        inspect.signature(rival.function).bind(*range(4), **params, **given)
    except (TypeError, ValueError) as error:
        named = "".join(f", {name}" for name in params)
        raise fields.error(
            f"{rival.name} cannot be called as an optimiser ({error}). "
            f"Define it as {rival.name}(fun, bounds, budget, seed{named})."
        ) from None
    return rival
