"""Reading checkpoints of earlier formats.

Format 1 had one population. It kept its position as a row of the program, and numbered the steps'
arrays and counters in the order in which they were laid out, which is the order of the recipe.

Formats 1 and 2 kept no values of the constraints, and added up their violations unscaled. A run
that is carried on from them still does, since its members were ranked so.

Formats 1 to 3 had no bits, subsets or permutations, and formats 1 to 4 had only one objective.
Formats 1 to 5 had no grids, `OneOf`, `tol`, `batch`, known points, record or asynchronous runs.
"""

import collections
import math
from collections.abc import Collection
from typing import Any

import numpy as np

from composer.engine.building.program import Program
from composer.engine.checkpoints.contents import Tables
from composer.engine.running.run import Run
from composer.engine.steps.evaluation import LEADER_VALUE
from composer.engine.steps.executor import OPENED, Signal
from composer.plugins import users_operator_names
from composer.recipes.loading import list_recipes

Header = dict[str, Any]
_EVALUATE_IN_1 = "1"
# What format 1 did not have, with the values that leave a run as it was.
_NEW_ARRAYS = dict.fromkeys(("disowned", "shared descent_rest", "shared descent_end"), 0.0)
_NEW_ARRAYS["column descent_value"] = math.inf
_NEW_FIELDS = {"seen": -math.inf}

_NEW_IN_3 = ("marks", "landed", "leaders")


def with_later_settings(header: Header) -> Header:
    """A header of any format, with the settings that came after it."""
    kinds: Header = {"blocks": [], "grids": [], "dependencies": [], "shape": []}
    header = kinds | {"front_size": 0} | header
    if header["format"] <= 5:
        header |= {"mode": {}, "known": 0, "earlier": {}, "others": []}
        header["limits"] = header["limits"] | {"tol": None}
        if header["registers"]["halt"] == Signal.TIME:  # Its batch may have been rearranged.
            header["place"] = None
    header = header if header["format"] >= 3 else _with_settings_of_3(header)
    later: Header = {"known": "", "outputs": None, "record": None, "optima": 0}
    return header | {"notes": later | header["notes"]}


def _with_settings_of_3(header: Header) -> Header:
    count = header["constraints"]
    notes: dict[str, Any] = {"variables": [], "constraints": "", "failure": "", "identity": ""}
    notes |= {"equality_tolerance": [None] * count, "calls": [0] * count}
    unknown = {"sizes": [None] * count, "unit": 1.0, "notes": notes, "version": ""}
    return header | unknown | {"logs": None, "noisy": False, "cache": 0}


def users_operators_in(header: Header) -> Collection[str]:
    """The names in a checkpoint's recipe that may mean a user's operator.

    Releases 1.0 and 1.1 did not list them. A built-in recipe has none.
    """
    if "users_operators" in header:
        return header["users_operators"]
    return () if header["name"].partition(":")[0] in list_recipes() else users_operator_names()


def with_later_arrays(old: Tables, wanted: Tables) -> Tables:
    """Add an empty nominee to a noisy run of format 3 that was saved with no room for one."""
    return {name: np.zeros_like(wanted[name]) for name in wanted.keys() & {"nominee"}} | old


def clear_unset_leaders(run: Run) -> None:
    """Mark a noisy run's leaders as empty, which formats 3 to 5 did only at its first call."""
    if run.spec.noisy and not run.state.nfev and not run.state.known_count:
        run.table("leaders")[:, LEADER_VALUE] = math.inf


def drop_negative_zeros(run: Run) -> None:
    """Turn -0.0, which releases 1.0 and 1.1 rounded some integers to, into 0.0."""
    if (is_integer := run.space.is_integer) is not None:
        run.state.best_point[is_integer] += 0.0
        run.state.points[:, is_integer] += 0.0


def from_format_2(header: Header, old: Tables, wanted: Tables) -> tuple[Header, Tables]:
    """The header and the arrays as format 3 has them.

    The points that were waiting are pinned, so that the same ones are asked for.
    """
    arrays = old | {name: np.zeros_like(wanted[name]) for name in _NEW_IN_3 if name in wanted}
    if header["constraints"]:
        arrays |= {name: wanted[name][:0] for name in ("units", "best_constraints")}
        rows = [name for name in wanted if name.endswith(("constraints", "openings"))]
        arrays |= {name: wanted[name][:, :0] for name in rows if name not in arrays}
    waiting = {} if header["registers"]["halt"] else {"serving": OPENED, "pinned": 1}
    return header | {"registers": header["registers"] | waiting}, arrays


def from_format_1(
    header: Header, old: Tables, program: Program, wanted: Tables
) -> tuple[Header, Tables]:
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
    """Give format 1's arrays their current names.

    What cannot be matched is left over or left out, for the caller to refuse.
    """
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
    """Convert a memory of format 1, one array of floats in the fields' order, to a record."""
    record, numbers = np.zeros_like(like), iter(words.view(np.float64).ravel())
    for field in like.dtype.names or ():
        record[field] = _NEW_FIELDS[field] if field in _NEW_FIELDS else next(numbers, 0.0)
    return record
