"""The `operator` decorator, and what it learns from a function's signature and body."""

import enum
import functools
import inspect
import types as python_types
import typing
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal, overload

import attrs
from numba import types

from operators.compiler.entries import CHECKED_STATE, STATE, entry_of
from operators.compiler.fingerprint import names_in, unwrap
from operators.compiler.rows import Rows
from operators.core.parameters import Column, Extent, Memory, PerMember, Range

Kind = Literal["real", "integer", "flag", "choice", "list", "per_member", "column", "memory"]

# What mentioning a name of the state tells about an operator.
_ACCESS = {
    "reads the population": {"x", "values", "members", "best", "worst", "replace"},
    "proposes trials": {"propose"},
    "changes pending trials": {"pending"},
    "reads evaluated trials": {"trial_values", "pool", "replace", "discard"},
    "uses up the trials": {"clear_trials", "keep"},
    "rearranges the population": {"keep"},
    "sorts": {"order"},
}
# The words of the recipe grammar that may stand beside `op`.
RESERVED = (
    "op",
    "stage",
    "chance",
    "share",
    "start",
    "population",
    "min_evaluations",
    "before",
    "after",
)

REGISTRY: dict[str, "Operator"] = {}


class OperatorError(ValueError):
    """An operator is declared or written in a way that cannot work."""


@attrs.frozen
class Parameter:
    name: str
    kind: Kind
    default: Any
    declared: Any
    """A Range, a Column, a Memory, or the enumeration of a choice."""

    @property
    def settable(self) -> bool:
        return self.kind not in ("column", "memory")

    @property
    def per_variable(self) -> bool:
        return not self.settable and self.declared.per_variable

    @property
    def compiled_type(self) -> Any:
        if not self.settable:
            rank = 1 + self.per_variable if self.kind == "column" else len(self.declared.shape)
            dtype = types.int64 if getattr(self.declared, "integer", False) else types.float64
            return Rows(dtype) if self.per_variable and rank == 2 else types.Array(dtype, rank, "C")
        return {
            "real": types.float64,
            "flag": types.boolean,
            "list": types.float64[::1],
            "per_member": types.float64[:],
        }.get(self.kind, types.int64)


@attrs.frozen(eq=False, slots=False)
class Operator:
    """A function that recipes can name."""

    function: Callable[..., Any]
    parameters: tuple[Parameter, ...]
    is_condition: bool
    least: int
    proposes: Extent
    clips: bool = False
    _entries: dict[bool, int] = attrs.field(factory=dict, init=False, repr=False)

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def built_in(self) -> bool:
        return (self.function.__module__ or "").startswith(("operators.", "composer."))

    @property
    def summary(self) -> str:
        return " ".join((inspect.getdoc(self.function) or "").split("\n\n")[0].split())

    @functools.cached_property
    def access(self) -> frozenset[str]:
        """What it reads and writes, taken from its code so that the two cannot drift apart."""
        names = _names_reached(self.function, set())
        return frozenset(access for access, signs in _ACCESS.items() if signs & names)

    def entry(self, checked: bool = False) -> int:
        if checked not in self._entries:
            kinds = (parameter.compiled_type for parameter in self.parameters)
            signature = (CHECKED_STATE if checked else STATE, *kinds)
            rows = tuple(parameter.name for parameter in self.parameters if parameter.per_variable)
            self._entries[checked] = entry_of(self.function, signature, self.built_in, rows)
        return self._entries[checked]

    def __reduce__(self) -> tuple[Any, ...]:
        if self.built_in:
            return _built_in, (self.function.__module__, self.name)
        fields = (self.function, self.parameters, self.is_condition, self.least, self.proposes)
        return _restore, fields


def _built_in(module: str, name: str) -> Operator:
    return getattr(__import__(module, fromlist=[name]), name)


def _restore(*fields: Any) -> Operator:
    return _register(Operator(*fields))


def _names_reached(function: Any, seen: set[Any]) -> set[str]:
    """The names that a function and the helpers it calls mention."""
    seen.add(function)
    names = set(names_in(function.__code__))
    reached = [function.__globals__.get(name) for name in names]
    modules = [value for value in reached if isinstance(value, python_types.ModuleType)]
    reached += [vars(module).get(name) for module in modules for name in names]
    reached += [cell.cell_contents for cell in function.__closure__ or ()]
    for value in map(unwrap, reached):
        if isinstance(value, python_types.FunctionType) and value not in seen:
            package = (value.__module__ or "").partition(".")[0]
            if package not in ("numpy", "numba"):
                names = names | _names_reached(value, seen)
    return names


def _parameter(argument: inspect.Parameter, hint: Any, place: str) -> Parameter:
    name, default = argument.name, argument.default
    base, *notes = typing.get_args(hint) if typing.get_origin(hint) is Annotated else (hint,)
    declared: Any = next((n for n in notes if isinstance(n, Range | Column | Memory)), Range())
    kind: Kind
    if isinstance(declared, Column | Memory):
        return Parameter(
            name, "column" if isinstance(declared, Column) else "memory", None, declared
        )
    if isinstance(declared, PerMember):
        kind = "per_member"
    elif base in (float, int, bool):
        kind = "real" if base is float else "integer" if base is int else "flag"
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
    return Parameter(name, kind, None if default is argument.empty else default, declared)


def declare(function: Any, least: int = 0, proposes: Extent = "population") -> Operator:
    """Describe a function as an operator without offering it to recipes."""
    function = unwrap(function)
    code = function.__code__
    place = f'{code.co_filename}, line {code.co_firstlineno} (operator "{function.__name__}")'
    hints = typing.get_type_hints(function, include_extras=True)
    arguments = list(inspect.signature(function).parameters.values())
    if not arguments or any(a.kind is not a.POSITIONAL_OR_KEYWORD for a in arguments):
        raise OperatorError(f"{place}: take the state first, then plain parameters with no * or /.")
    parameters = tuple(_parameter(a, hints.get(a.name), place) for a in arguments[1:])
    lengths = {"dim", "population"} | {p.name for p in parameters if p.kind == "integer"}
    shapes = [n for p in parameters if p.kind == "memory" for n in p.declared.shape]
    for extent in (proposes, *(n for n in shapes if n != "trials")):
        if isinstance(extent, str) and extent not in lengths:
            raise OperatorError(f'{place}: no length "{extent}". Use {", ".join(sorted(lengths))}.')
    return Operator(function, parameters, hints.get("return") is bool, least, proposes)


def _register(declared: Operator) -> Operator:
    key = declared.name.lower()
    if key == "evaluate" or (key in REGISTRY and REGISTRY[key].built_in):
        raise OperatorError(f'"{declared.name}" is the name of a built-in operator. Rename yours.')
    REGISTRY[key] = declared
    return declared


@overload
def operator(function: Callable[..., Any], /) -> Operator: ...
@overload
def operator(
    *, least: int = 0, proposes: Extent = "population"
) -> Callable[[Callable[..., Any]], Operator]: ...
def operator(function: Any = None, /, *, least: int = 0, proposes: Extent = "population") -> Any:
    """Offer a function to recipes under its own name. It is compiled on first use.

    `least` is the smallest population it can work with, and `proposes` the most trials it adds in
    one call. If it is annotated to return `bool`, it can be a condition.
    """
    if function is None:
        return functools.partial(operator, least=least, proposes=proposes)
    return _register(declare(function, least, proposes))


def clipping(declared: Operator) -> Operator:
    """Vouch that a built-in operator's trials are finite and in the box, and so need no repair."""
    REGISTRY[declared.name] = attrs.evolve(declared, clips=True)
    return REGISTRY[declared.name]
