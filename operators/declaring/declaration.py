"""The `operator` decorator, and what it learns from a function's signature and body."""

import contextlib
import functools
import inspect
import pickle
import typing
from collections.abc import Callable
from typing import Any, overload

import attrs

from operators.compiler.entries import entry_of
from operators.compiler.lowering.state import StateType
from operators.core.marks import is_built_in
from operators.core.parameters import Extent, TrialColumn
from operators.declaring.effects import Effect, assumed_effects, effects_of_names, names_reached
from operators.declaring.signatures import OperatorError, Parameter, read_parameter
from operators.introspection import pickling
from operators.introspection.fingerprint import fingerprint
from operators.introspection.origins import unwrap

# The operators that recipes can name, by their names in lower case. A user's hides a built-in one
# of the same name, except from the built-in recipes.
BUILT_IN_OPERATORS: dict[str, "Operator"] = {}
USERS_OPERATORS: dict[str, "Operator"] = {}
# For operators that often follow each other, one that does their work in a single pass.
FUSED_OPERATORS: dict[tuple["Operator", ...], "Operator"] = {}


@attrs.frozen(eq=False, slots=False)
class Operator:
    """A function that recipes can name. The `operator` decorator returns one.

    Only `name` and `summary` are public.

    Attributes:
        name: The name by which recipes call the operator, which is that of its function.
        summary: The first paragraph of the function's docstring, as one line.

    Example:
        >>> import composer
        >>> @composer.operator
        ... def drop_trials(state: composer.State) -> None:
        ...     "Discard all the trials."
        ...     state.clear_trials()
        >>> drop_trials.name, drop_trials.summary
        ('drop_trials', 'Discard all the trials.')
    """

    function: Callable[..., Any]
    parameters: tuple[Parameter, ...]
    is_condition: bool
    least: int
    proposes: Extent
    switches_population: bool = False
    """Whether the operator may leave another population in the state than it found."""
    declared_effects: Effect = Effect.NONE
    received: bool = False
    """Whether the operator came from another process."""
    _entries: dict[tuple[bool, str], int] = attrs.field(factory=dict, init=False, repr=False)

    @property
    def name(self) -> str:
        """The name by which recipes call the operator."""
        return self.function.__name__

    @property
    def title(self) -> str:
        """The name for messages. A fused operator goes by the name of its first part."""
        firsts = (parts[0] for parts, fused in FUSED_OPERATORS.items() if fused is self)
        return next(firsts, self).name

    @property
    def built_in(self) -> bool:
        return is_built_in(self.function)

    @property
    def summary(self) -> str:
        """The first paragraph of the function's docstring, as one line."""
        return " ".join((inspect.getdoc(self.function) or "").split("\n\n")[0].split())

    @property
    def is_inlinable(self) -> bool:
        return self.built_in and hasattr(self.function, "is_inlinable")

    @property
    def clips(self) -> bool:
        """Whether the operator can clip its own trials, which then need no repair."""
        return any(parameter.kind == "clipping" for parameter in self.parameters)

    @property
    def takes_trial_columns(self) -> bool:
        return any(isinstance(p.declared, TrialColumn) for p in self.parameters)

    @functools.cached_property
    def _names(self) -> set[str]:
        """The names that the function and its helpers mention."""
        return names_reached(self.function, set())

    @property
    def compile_cost(self) -> int:
        """A rough measure of how long the operator takes to compile."""
        return len(self._names)

    def mentions(self, name: str) -> bool:
        """Whether the function or one of its helpers mentions this name."""
        return name in self._names

    @property
    def looks_at_trials(self) -> bool:
        """Whether the operator mentions the trials' points, their parents or their number."""
        return any(map(self.mentions, ("trials", "parents", "evaluated", "trial_count")))

    def may_use(self, name: str) -> bool:
        """Whether the operator may use this name of the state's.

        A user's operator may use any, since it can reach them in ways that cannot be followed.
        """
        return not self.built_in or name in self._names

    @property
    def may_change_trials(self) -> bool:
        return self.may_use("trials") or self.may_use("propose")

    @functools.cached_property
    def effects(self) -> Effect:
        """What the operator does. Most is read from its code, so the two cannot drift apart."""
        effects = effects_of_names(self._names) | self.declared_effects
        if not self.built_in:
            has_memory = any(p.kind in ("column", "memory") for p in self.parameters)
            effects |= assumed_effects(self._names, has_memory)
        return effects

    @property
    def revision(self) -> str:
        """A hash that changes with any global or helper that a user's operator reads."""
        return "" if self.built_in else fingerprint(self.function)

    def entry(self, checked: bool = False, may_compile: bool = True) -> int:
        """Return the address of the machine code, or 0 if that needs compiling and may not.

        `checked` code tests its indices.
        """
        if not self._entries.get(key := (checked, self.revision)):
            state = StateType(checked, self.switches_population, self.takes_trial_columns)
            signature = (state, *(p.compiled_type for p in self.parameters))
            names = tuple(p.name for p in self.parameters if p.per_variable)
            address = entry_of(self.function, signature, self.built_in, names, may_compile)
            self._entries[key] = address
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
    """Unpickle a user's operator, and register it unless this process has declared that name."""
    restored = attrs.evolve(Operator(*pickle.loads(packed)), received=True)
    known = USERS_OPERATORS.get(restored.name.lower())
    return _register(restored) if known is None or known.received else restored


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


def switching(function: Any) -> Operator:
    """Declare one of the engine's steps that enters another population."""
    return attrs.evolve(declare(function), switches_population=True)


def having(effects: Effect) -> Callable[[Operator], Operator]:
    """Declare the effects of a built-in operator that its code does not show."""

    def add_effects(declared: Operator) -> Operator:
        return _register(attrs.evolve(declared, declared_effects=effects))

    return add_effects


def fusing(*parts: Operator) -> Callable[[Any], Operator]:
    """Declare a fused operator, which computes the very same bits as these operators in turn.

    It takes their parameters by name. It is called only where no trial is pending and trials have
    no columns, and a `float` of its own stands only for a number that is the same for all.
    """

    def offer(function: Any) -> Operator:
        least = max(part.least for part in parts)
        return FUSED_OPERATORS.setdefault(parts, declare(function, least))

    return offer


def _register(declared: Operator) -> Operator:
    """Offer an operator to recipes under its name."""
    key = declared.name.lower()
    if key == "evaluate":
        raise OperatorError(
            f'"{declared.name}" is the name of the engine\'s own step. Rename yours.'
        )
    registry = BUILT_IN_OPERATORS if declared.built_in else USERS_OPERATORS
    registry[key] = declared
    return declared


@overload
def operator(function: Callable[..., Any], /) -> Operator: ...
@overload
def operator(
    *, least: int = 0, proposes: Extent = "population"
) -> Callable[[Callable[..., Any]], Operator]: ...
def operator(
    function: Callable[..., Any] | None = None,
    /,
    *,
    least: int = 0,
    proposes: Extent = "population",
) -> Operator | Callable[[Callable[..., Any]], Operator]:
    """Offer a function to recipes under its own name. It is compiled on first use.

    Use it as `@operator`, or with options as `@operator(least=4)`. In your own recipes, your
    operator hides a built-in one of the same name.

    Args:
        function: A function that takes a `State`, and then parameters with type annotations. If it
            is annotated to return `bool`, it can be a condition.
        least: The smallest population that the operator can work with.
        proposes: The most trials that it adds in one call: a number, "population", "dim", or the
            name of one of its integer parameters.

    Returns:
        The `Operator`, or a decorator that returns it if no function is given.

    Raises:
        ValueError: The signature is not that of an operator, or the name is `evaluate`.

    Example:
        >>> import composer
        >>> @composer.operator
        ... def shrink_trials(state: composer.State, factor: float = 0.9) -> None:
        ...     for t in state.pending():
        ...         for j in range(state.dim):
        ...             state.trials[t, j] *= factor
        >>> step = {"op": "shrink_trials", "after": "crossover"}
        >>> recipe = composer.load_recipe({"extends": "de", "insert": [step]})
        >>> shrink_trials in recipe.operators()
        True
    """
    if function is None:
        return functools.partial(operator, least=least, proposes=proposes)
    return _register(declare(function, least, proposes))
