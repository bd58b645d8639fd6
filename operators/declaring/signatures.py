"""Reading an operator's parameters from their annotations."""

import enum
import inspect
import typing
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import attrs
import numba
import numpy as np
from numba import types

from operators.compiler.lowering.rows import Rows
from operators.core import parameters
from operators.core.parameters import Clipping, Column, Memory, Range, Record, TrialColumn

Kind = Literal[
    "real", "integer", "flag", "choice", "list", "per_member", "column", "memory", "clipping"
]
# The words of the recipe grammar that may stand beside `op`.
RESERVED = (
    *("op", "stage", "chance", "share", "start", "population", "min_evaluations"),
    *("before", "after"),
)
_FIELD_TYPES = {bool: "?", int: "i8", float: "f8"}
_PLAIN_KINDS: dict[type, Kind] = {float: "real", int: "integer", bool: "flag"}
_NOTES = (Range, Column, TrialColumn, Memory, Clipping)


class OperatorError(ValueError):
    """An operator is declared or written in a way that cannot work."""


@attrs.frozen
class Parameter:
    """One argument of an operator, after the state."""

    name: str
    kind: Kind
    default: Any
    declared: Any
    """A Range, a Column, a TrialColumn, a Memory, or the enumeration of a choice."""

    @property
    def settable(self) -> bool:
        """Whether a recipe can give it a value."""
        return self.kind not in ("column", "memory", "clipping")

    @property
    def per_variable(self) -> bool:
        """Whether it is an array whose rows have an entry for each variable."""
        return self.kind in ("column", "memory") and self.declared.per_variable

    @property
    def column(self) -> str:
        """The name by which operators share it, if it is a column."""
        return (self.declared.name if isinstance(self.declared, TrialColumn) else self.name).lower()

    @property
    def ndim(self) -> int:
        """The number of dimensions of a column or a memory."""
        if self.kind == "column":
            return 1 + self.per_variable
        return len(self.declared.shape)

    @property
    def compiled_type(self) -> Any:
        """The Numba type with which the operator receives it."""
        if isinstance(self.declared, Record):
            return numba.from_dtype(record_dtype(self.declared))
        if self.kind in ("column", "memory"):
            dtype = types.int64 if getattr(self.declared, "integer", False) else types.float64
            padded = self.per_variable and self.ndim == 2
            return Rows(dtype) if padded else types.Array(dtype, self.ndim, "C")
        return {
            "real": types.float64,
            "flag": types.boolean,
            "clipping": types.boolean,
            "list": types.float64[::1],
            "per_member": types.float64[:],
        }.get(self.kind, types.int64)


def record_dtype(record: Record) -> np.dtype[Any]:
    """Return the NumPy type of a memory of named fields, each of which takes one word."""
    count = len(record.fields)
    layout: Any = {
        "names": [name for name, _ in record.fields],
        "formats": [_FIELD_TYPES[kind] for _, kind in record.fields],
        "offsets": range(0, 8 * count, 8),
        "itemsize": 8 * count,
    }
    return np.dtype(layout, align=True)


def read_parameter(argument: inspect.Parameter, hint: Any, place: str) -> Parameter:
    """Return the parameter for an argument and its annotation. `place` starts any error."""
    name = argument.name
    base, *notes = typing.get_args(hint) if typing.get_origin(hint) is Annotated else (hint,)
    declared: Any = next((note for note in notes if isinstance(note, _NOTES)), Range())
    kind: Kind
    if isinstance(declared, Column | TrialColumn):
        return Parameter(name, "column", None, declared)
    if isinstance(declared, Memory):
        prefix = f'{place}: memory "{name}"'
        memory = declared if declared.shape else _record(base, declared, prefix)
        return Parameter(name, "memory", None, memory)
    if isinstance(declared, Clipping):
        return Parameter(name, "clipping", None, None)
    if isinstance(declared, parameters.PerMember):
        kind = "per_member"
    elif base in (float, int, bool):
        kind = _PLAIN_KINDS[base]
    elif isinstance(base, type) and issubclass(base, enum.IntEnum):
        kind, declared = "choice", base
    elif typing.get_origin(base) is Sequence:
        kind = "list"
    else:
        raise OperatorError(
            f'{place}: parameter "{name}" needs a type. Annotate it as float, int, bool, an '
            "IntEnum, Sequence[float], or Annotated[...] with a Range, Column or Memory."
        )
    if name.lower() in RESERVED:
        raise OperatorError(f'{place}: "{name}" is a word of the recipe grammar. Rename it.')
    default = None if argument.default is argument.empty else argument.default
    return Parameter(name, kind, default, declared)


def _record(holder: Any, memory: Memory, prefix: str) -> Record:
    """Return the record for a memory whose fields are the annotations of the class `holder`."""
    hints = typing.get_type_hints(holder) if isinstance(holder, type) else {}
    if not hints:
        raise OperatorError(
            f'{prefix} has no lengths and no fields. Write Memory("dim"), or annotate it with a '
            "class whose fields are float, int or bool."
        )
    defaults = getattr(holder, "_field_defaults", vars(holder))
    fields = []
    for name, kind in hints.items():
        kind = int if isinstance(kind, type) and issubclass(kind, enum.IntEnum) else kind
        if kind not in (bool, int, float):
            raise OperatorError(
                f'{prefix} has a field "{name}" that is no float, int, bool or IntEnum. '
                "Give an array a Memory of its own."
            )
        if isinstance(defaults.get(name), int | float) and defaults[name]:
            raise OperatorError(
                f'{prefix} gives "{name}" a default, and memory starts as zero. '
                "Remove it, and set the field in the first call."
            )
        fields.append((name, kind))
    shape = (len(fields),)
    return Record(shape, memory.shared, memory.lasting, False, memory.optional, tuple(fields))
