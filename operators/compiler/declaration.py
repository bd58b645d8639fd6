"""The `operator` decorator, and what it learns from a function's signature and body."""

import contextlib
import enum
import functools
import inspect
import pickle
import types as python_types
import typing
from collections.abc import Callable
from typing import Any, overload

import attrs

from operators.compiler import pickling
from operators.compiler.entries import entry_of
from operators.compiler.fingerprint import fingerprint
from operators.compiler.native import StateType
from operators.compiler.origins import names_in, package_of, unwrap
from operators.compiler.signatures import OperatorError, Parameter, read_parameter
from operators.core.marks import is_built_in
from operators.core.parameters import Extent, TrialColumn

# What mentioning a name of the state tells about an operator.
_ACCESS = {
    "reads the population": {"x", "values", "members", "best", "worst", "replace", "partner"},
    "proposes trials": {"propose"},
    "changes pending trials": {"pending"},
    "reads evaluated trials": {"trial_values", "pool", "replace", "discard"},
    "uses up the trials": {"clear_trials", "keep"},
    "rearranges the population": {"keep"},
    "draws random numbers": {"uniform", "uniforms", "normal", "normals", "below", "random"},
    "moves members or trials": {"replace", "discard", "disown"},
    "reads the constraints": {"constraints", "trial_constraints", "violations", "trial_violations"},
    "relaxes the constraints": {"relax"},
    "tells integers apart": {"integers"},
}


class Trait(enum.Enum):
    PROPOSES_COPIES = enum.auto()
    MIXES_WITH_PARENTS = enum.auto()
    ONLY_STARTS_FROM_MEMBERS = enum.auto()
    """Its own trials, once selected, make no difference to it."""
    SHRINKS = enum.auto()
    """It only brings the population down to its `PopulationSize`."""
    PLANS_RESTARTS = enum.auto()


REGISTRY: dict[str, "Operator"] = {}
# The built-in operators that release 1.0 lacked. Users may have had these names first.
NEWCOMERS: dict[str, "Operator"] = {}
# For operators that often follow each other, one that does their work in a single pass.
JOINS: dict[tuple["Operator", ...], "Operator"] = {}


@attrs.frozen(eq=False, slots=False)
class Operator:
    """A function that recipes can name."""

    function: Callable[..., Any]
    parameters: tuple[Parameter, ...]
    is_condition: bool
    least: int
    proposes: Extent
    roams: bool = False
    """Whether it may leave another population in the state than it found."""
    trait: Trait | None = None
    received: bool = False
    """Whether it came from another process."""
    tends: bool = False
    """Whether it sets trials' columns that its signature does not show."""
    _entries: dict[tuple[bool, str], int] = attrs.field(factory=dict, init=False, repr=False)

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def title(self) -> str:
        """The name that a recipe knows it by. A join goes by its first part."""
        return next((parts[0] for parts in JOINS if JOINS[parts] is self), self).name

    @property
    def built_in(self) -> bool:
        return is_built_in(self.function)

    @property
    def summary(self) -> str:
        return " ".join((inspect.getdoc(self.function) or "").split("\n\n")[0].split())

    @property
    def clips(self) -> bool:
        """Whether it can clip its own trials, which then need no repair."""
        return any(parameter.kind == "clipping" for parameter in self.parameters)

    @property
    def takes_trial_columns(self) -> bool:
        return self.tends or any(isinstance(p.declared, TrialColumn) for p in self.parameters)

    @functools.cached_property
    def _names(self) -> set[str]:
        return _names_reached(self.function, set())

    @property
    def bulk(self) -> int:
        """A rough measure of how long it takes to compile."""
        return len(self._names)

    def may_use(self, name: str) -> bool:
        """A user's operator may reach the state's names in ways that cannot be followed."""
        return not self.built_in or name in self._names

    @property
    def may_change_trials(self) -> bool:
        return self.may_use("trials") or self.may_use("propose")

    @functools.cached_property
    def access(self) -> frozenset[str]:
        """What it reads and writes, taken from its code so that the two cannot drift apart."""
        return frozenset(access for access, signs in _ACCESS.items() if signs & self._names)

    @property
    def edition(self) -> str:
        """Changes when a global or a helper that a user's operator reads has changed."""
        return "" if self.built_in else fingerprint(self.function)

    def entry(self, checked: bool = False, may_compile: bool = True) -> int:
        """Its address, or 0 if that needs compiling and it may not."""
        if not self._entries.get(key := (checked, self.edition)):
            kinds = (parameter.compiled_type for parameter in self.parameters)
            signature = (StateType(checked, self.roams, self.takes_trial_columns), *kinds)
            rows = tuple(parameter.name for parameter in self.parameters if parameter.per_variable)
            self._entries[key] = entry_of(
                self.function, signature, self.built_in, rows, may_compile
            )
        return self._entries[key]

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.built_in:
            fields = (self.function, self.parameters, self.is_condition, self.least, self.proposes)
            # What cannot go by value, such as a C function, may yet be importable.
            with contextlib.suppress(*pickling.FAILURES):
                return _restore, (pickling.dumps(fields, [self.function]),)
        return _imported, (self.function.__module__, self.name)

    def __deepcopy__(self, memo: object) -> "Operator":
        return self


def _imported(module: str, name: str) -> Operator:
    return getattr(__import__(module, fromlist=[name]), name)


def _restore(packed: bytes) -> Operator:
    """It is offered by name, unless that would displace one that this process has declared."""
    restored = attrs.evolve(Operator(*pickle.loads(packed)), received=True)
    known = REGISTRY.get(restored.name.lower())
    return _register(restored) if known is None or known.received else restored


def _names_reached(function: Any, seen: set[Any]) -> set[str]:
    """The names that a function and the helpers it calls mention."""
    seen.add(function)
    names = set(names_in(function.__code__))
    reached = [function.__globals__.get(name) for name in names]
    modules = [value for value in reached if isinstance(value, python_types.ModuleType)]
    reached += [vars(module).get(name) for module in modules for name in names]
    reached += [cell.cell_contents for cell in function.__closure__ or ()]
    for value in map(unwrap, reached):
        is_new = isinstance(value, python_types.FunctionType) and value not in seen
        if is_new and package_of(value.__module__) not in ("numpy", "numba"):
            names = names | _names_reached(value, seen)
    return names


def declare(function: Any, least: int = 0, proposes: Extent = "population") -> Operator:
    """Describe a function as an operator without offering it to recipes."""
    function = unwrap(function)
    code = function.__code__
    place = f'{code.co_filename}, line {code.co_firstlineno} (operator "{function.__name__}")'
    hints = typing.get_type_hints(function, include_extras=True)
    arguments = list(inspect.signature(function).parameters.values())
    if not arguments or any(a.kind is not a.POSITIONAL_OR_KEYWORD for a in arguments):
        raise OperatorError(f"{place}: take the state first, then plain parameters with no * or /.")
    if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
        raise OperatorError(f"{place}: it cannot yield or be async. Keep a Memory instead.")
    parameters = tuple(read_parameter(a, hints.get(a.name), place) for a in arguments[1:])
    lengths = {"dim", "population"} | {p.name for p in parameters if p.kind == "integer"}
    shapes = [n for p in parameters if p.kind == "memory" for n in p.declared.shape]
    for extent in (proposes, *(n for n in shapes if n != "trials")):
        if isinstance(extent, str) and extent not in lengths:
            raise OperatorError(f'{place}: no length "{extent}". Use {", ".join(sorted(lengths))}.')
    return Operator(function, parameters, hints.get("return") is bool, least, proposes)


def roaming(function: Any) -> Operator:
    """Declare one of the engine's steps that enters another population."""
    return attrs.evolve(declare(function), roams=True)


def tending(function: Any) -> Operator:
    """Declare one whose trials must have their columns as soon as it proposes them."""
    return attrs.evolve(declare(function), tends=True)


def having(trait: Trait) -> Callable[[Operator], Operator]:
    """Say of a built-in operator what its code does not show, so that idle parts can be named."""

    def note(declared: Operator) -> Operator:
        REGISTRY[declared.name] = attrs.evolve(declared, trait=trait)
        return REGISTRY[declared.name]

    return note


def newcomer(proposes: Extent = "population", least: int = 0) -> Callable[[Any], Operator]:
    """Offer a built-in operator to the recipes that know no user's operator of its name."""

    def offer(function: Any) -> Operator:
        return NEWCOMERS.setdefault(function.__name__, declare(function, least, proposes))

    return offer


def joining(*parts: Operator) -> Callable[[Any], Operator]:
    """Offer the engine a function that gives the very same bits as these operators in turn.

    It takes their parameters by name. It is called only where no trial is pending and trials have
    no columns, and a `float` of its own stands only for a number that is the same for all.
    """

    def offer(function: Any) -> Operator:
        return JOINS.setdefault(parts, declare(function, max(part.least for part in parts)))

    return offer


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
