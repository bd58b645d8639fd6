"""The extra outputs of those evaluations that may yet be the result, in bounded memory."""

import json
import math
from typing import Any

import numpy as np

from composer.engine.running import fronts, reevaluation
from composer.engine.running.evaluation_cache import keys_of
from composer.engine.running.run import Run
from composer.solving.inputs.answers import Extra
from operators.core.state import Reals


def as_json(outputs: Any) -> Any:
    """Return outputs as a file can hold them: an array as a list, and any other object as text."""

    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)

    try:
        return json.loads(json.dumps(outputs, default=plain))
    except (TypeError, ValueError):  # A dict with keys of other kinds, or one that holds itself.
        if isinstance(outputs, dict) and all(isinstance(name, str) for name in outputs):
            return {n: repr(v) if v is outputs else as_json(v) for n, v in outputs.items()}
        return repr(outputs)


class Outputs:
    """The extras of the waiting trials, and of the points that the run keeps as its best."""

    def __init__(self, notes: list[Any] | None = None) -> None:
        self._kept: dict[bytes, tuple[float, Extra]] = {}
        """The signed value and the extras of each point. A repeat replaces them unless worse."""
        self._room = 0
        for key, value, outputs, duration in notes or ():
            self._kept[bytes.fromhex(key)] = value, Extra(outputs, duration)

    def add(self, points: Reals, values: Reals, extras: list[Extra]) -> None:
        for key, value, extra in zip(keys_of(points), values.tolist(), extras, strict=True):
            if value <= (old := self._kept.get(key, (math.inf,))[0]) or old == math.inf:
                self._kept[key] = math.inf if math.isnan(value) else value, extra

    def of(self, point: Reals) -> dict[str, Any] | None:
        """Return a point's extra outputs, if it has any."""
        _, extra = self._kept.get(keys_of(point[None])[0], (0.0, Extra({})))
        return dict(extra.outputs) or None

    def prune(self, run: Run, always: bool = False) -> None:
        """Forget the points that the run no longer holds, once their number has doubled."""
        if len(self._kept) <= self._room and not always:
            return
        held = [run.state.best_point[None], run.state.points]
        held += [fronts.archived_points(run)] if run.spec.objectives > 1 else []
        held += reevaluation.candidates(run) if run.spec.noisy else []
        keys = [key for points in held for key in keys_of(points)]
        self._kept = {key: self._kept[key] for key in keys if key in self._kept}
        self._room = 2 * len(keys)

    def notes(self, run: Run) -> list[Any]:
        """What a checkpoint holds."""
        self.prune(run, always=True)
        kept = self._kept.items()
        return [[key.hex(), value, as_json(e.outputs), e.duration] for key, (value, e) in kept]
