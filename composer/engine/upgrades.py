"""Reading checkpoints of earlier formats.

Format 1 had one population. It kept its place as a row of the program, and numbered the steps'
arrays and counters in the order in which they were laid out, which is the order of the recipe.
"""

import collections
import math
from typing import Any

import numpy as np

from composer.engine.program import Program

Tables = dict[str, np.ndarray]
_EVALUATE_IN_1 = "1"
# What format 1 did not have, with the values that leave a run as it was.
_NEW_ARRAYS = {
    "disowned": 0.0,
    "shared descent_rest": 0.0,
    "shared descent_end": 0.0,
    "column descent_value": math.inf,
}
_NEW_FIELDS = {"seen": -math.inf}


def from_format_1(
    header: dict[str, Any], old: Tables, program: Program, wanted: Tables
) -> tuple[dict[str, Any], Tables]:
    """The header and the arrays as format 2 has them. `wanted` shows the arrays of `program`."""
    registers = header["registers"]
    earlier = header["outline"][: registers["pc"]].count(_EVALUATE_IN_1)
    counters = old.pop("counters").ravel().tolist()
    header = header | {
        "place": None if registers["halt"] else list(program.evaluations)[earlier],
        "turn": "",
        "counters": dict(zip(program.counters, counters, strict=True)),
        "registers": registers | {"nfev": registers["evaluations"], "nit": registers["iteration"]},
        "populations": {"": registers},
    }
    counts = old.pop("member_counts")
    old["outer_subsets"] = np.hstack([counts, np.zeros_like(counts)])
    return header, _renamed(old, wanted)


def _renamed(old: Tables, wanted: Tables) -> Tables:
    """What cannot be matched is left over or left out, for the caller to refuse."""
    arrays, seen = {}, collections.Counter[str]()
    for name, table in wanted.items():
        former = name
        if name in _NEW_ARRAYS:
            arrays[name] = np.full(table.shape, _NEW_ARRAYS[name]).view(table.dtype)
        elif ": " in name or name.startswith("shared "):
            word = "drawn" if ": drawn " in name else name.split()[-1]
            former = f"{word} #{seen[word]}"
            seen[word] += 1
        if former in old:
            found = old.pop(former)
            arrays[name] = _as_fields(found, table) if table.dtype.names else found
    return arrays | old


def _as_fields(words: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Counters, flags and reals used to share one array of floats, in the order of the fields."""
    record, numbers = np.zeros_like(like), iter(words.view(np.float64).ravel())
    for field in like.dtype.names or ():
        record[field] = _NEW_FIELDS[field] if field in _NEW_FIELDS else next(numbers, 0.0)
    return record
