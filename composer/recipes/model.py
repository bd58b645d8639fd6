"""The class `Recipe`: a recipe with every `extends`, variant and borrowed stage resolved."""

import copy
import json
import re
import types
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import attrs

from composer.equations.lines import meaning_of
from composer.equations.machine.actions import STEPS
from composer.plugins import BUILT_IN_PREFIX, users_operator_names
from composer.recipes import steps as tree
from composer.recipes.binding import operator_of
from composer.recipes.steps import Step
from operators.declaring.declaration import Operator
from operators.introspection.identity import Identity, identify

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.optimize import OptimizeResult

FORMAT = 1
T = TypeVar("T")


def _read_only(table: Mapping[str, Any]) -> Mapping[str, Any]:
    return types.MappingProxyType(dict(table))


@attrs.frozen
class Origin:
    """The table that a recipe was read from, kept so that its ablations can be read too."""

    document: Mapping[str, Any]
    name: str
    variants: tuple[str, ...]
    folder: Path
    params: Mapping[str, Any] = attrs.field(factory=dict)


@attrs.frozen
class Recipe:
    """An algorithm, as a checked and unchangeable recipe. Get one from `load_recipe`.

    Pass it as `recipe=` to `minimize`, or as `method=` to `scipy.optimize.minimize`. Members that
    are not listed here, apart from the methods, are internal.

    Attributes:
        name: The recipe's name or path with its variants, such as "de:best", or "recipe" if it
            came from a dict.
        params: The value of each parameter, by name. It is read-only.
        description: What the algorithm does, in a line.
        reference: The publication that the algorithm comes from.
        notes: The author's notes, such as where the recipe departs from that publication.
        family: The family under which `metacomposer list` shows it.
        variants: The names of the variants that its file defines.
        ablations: The names of the variants that `ablate` compares it with.

    Example:
        >>> import composer
        >>> recipe = composer.load_recipe("de", {"F": 0.7})
        >>> recipe.name, recipe.params["F"]
        ('de', 0.7)
        >>> "mutation" in recipe.stages()
        True
        >>> composer.load_recipe(recipe.to_dict()) == recipe
        True
    """

    name: str = attrs.field(eq=False)
    params: Mapping[str, Any] = attrs.field(converter=_read_only)
    start: tuple[Step, ...] = attrs.field(repr=False)
    steps: tuple[Step, ...] = attrs.field(repr=False)
    max_iterations: Any = attrs.field(default=1000, repr=False)
    max_evaluations: Any = attrs.field(default=None, repr=False)
    description: str = attrs.field(default="", repr=False)
    reference: str = attrs.field(default="", repr=False)
    notes: tuple[str, ...] = attrs.field(default=(), repr=False)
    family: str = attrs.field(default="", eq=False, repr=False)
    basis: tuple[tuple[str, str], ...] = attrs.field(default=(), eq=False, repr=False)
    """The name and reference of each recipe that it extends, the nearest first."""
    declared: Mapping[str, Any] = attrs.field(factory=dict, eq=False, repr=False)
    """The starts of the columns and memories that its files list."""
    variants: tuple[str, ...] = attrs.field(default=(), eq=False, repr=False)
    ablations: tuple[str, ...] = attrs.field(default=(), eq=False, repr=False)
    private: frozenset[str] = attrs.field(default=frozenset(), eq=False, repr=False)
    """The parameters, in lower case, that other recipes do not share until someone sets them."""
    remarks: tuple[str, ...] = attrs.field(default=(), eq=False, repr=False)
    """The warnings about values that its file or its caller set."""
    origin: Origin | None = attrs.field(default=None, eq=False, repr=False)
    """The table that it was read from, if that declares ablations."""
    shared_population: Any = attrs.field(default=None, eq=False, repr=False)
    """What `population` was before the phases got sizes of their own, if they have."""
    set_up: tuple[Step, ...] = attrs.field(default=(), eq=False, repr=False)
    """The calls that set up the recipes which it builds on. It may have left some behind."""
    _memo: dict[Any, Any] = attrs.field(factory=dict, init=False, eq=False, repr=False)

    @property
    def all_steps(self) -> tuple[Step, ...]:
        """The steps of the start, and then those of the loop. For internal use."""
        return self.start + self.steps

    def stages(self) -> tuple[str, ...]:
        """List the stages of the recipe's loop.

        Returns:
            Their names, outer before inner. A stage of an island has a name such as "de/mutation".
        """
        return tuple(dict.fromkeys(name for name, _ in tree.named_stages(self.steps)))

    def operators(self) -> tuple[Operator, ...]:
        """List the operators that the recipe's steps call.

        Returns:
            Each operator once, in order of first use. `evaluate` counts as the built-in `repair`,
            with which it begins. Equations are left out.
        """
        calls = tree.of_kind(tree.walk(self.all_steps), "op")
        return tuple(dict.fromkeys(operator_of(step) for step in calls if not step.equation))

    def to_dict(self) -> dict[str, Any]:
        """Write the recipe out in full, so that it refers to no other recipe.

        A built-in operator is written as "composer.NAME" if one of yours has its name.

        Returns:
            A new dict with the keys of a recipe file, which `load_recipe` accepts.
        """
        return stored_table(self, users_operator_names())

    def to_toml(self) -> str:
        """Write the recipe out in full, as `to_dict` does.

        Returns:
            The text of a recipe file.
        """
        import tomli_w

        return tomli_w.dumps(self.to_dict())

    def fingerprint(self) -> str:
        """Hash the recipe's steps, its values and its operators' code.

        Returns:
            The hash as text. The recipe's name, description, reference and notes do not affect it.
        """
        return identity_of(self).digest

    def __call__(
        self, fun: Callable[..., Any], x0: "ArrayLike", args: tuple[Any, ...] = (), **options: Any
    ) -> "OptimizeResult":
        """Minimise a function, as `scipy.optimize.minimize` asks of a custom `method`.

        Args:
            fun: The objective, called as `fun(x, *args)`.
            x0: The starting point.
            args: Further arguments for `fun`.
            **options: What SciPy passes on: `bounds`, `constraints`, `callback` and its `options`.

        Returns:
            SciPy's form of the result.

        Raises:
            InputError: If the bounds are missing, or an argument is invalid.
        """
        from composer.solving.scipy_method import scipy_method

        return scipy_method(self, fun, x0, args, options)

    def __hash__(self) -> int:
        return hash((tuple(sorted(self.params)), len(self.start), len(self.steps)))

    def __reduce__(self) -> tuple[Any, ...]:
        name, params, *rest = (getattr(self, f.name) for f in attrs.fields(Recipe) if f.init)
        return Recipe, (name, dict(params), *rest)


def canonical_json(recipe: Recipe) -> str:
    """Return a recipe's steps and values as JSON, without its description, reference and notes."""
    return json.dumps(without_prose(stored_table(recipe)), sort_keys=True, default=repr)


def without_prose(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return a stored recipe without the keys that have no effect on a run."""
    prose = ("description", "reference", "notes")
    return {key: value for key, value in table.items() if key not in prose}


def map_top_steps(recipe: Recipe, change: Callable[[Step], Step]) -> Recipe:
    """Return the recipe with `change` applied to each outermost step of its start and its loop."""
    start, steps = tuple(map(change, recipe.start)), tuple(map(change, recipe.steps))
    return attrs.evolve(recipe, start=start, steps=steps)


def map_steps(recipe: Recipe, change: Callable[[Step], Step]) -> Recipe:
    """Return the recipe with `change` applied to every step and condition, outer before inner."""

    def apply(step: Step) -> Step:
        return tree.map_below(change(step), apply)

    return map_top_steps(recipe, apply)


def with_prefixes(recipe: Recipe, taken: Collection[str]) -> Recipe:
    """Return the recipe, for writing out, with a prefix on each built-in operator that needs one.

    It needs one if its name is `taken`, or is that of a user's operator in the recipe.
    """
    taken = {*taken, *users_operator_keys(recipe)}

    def prefixed(step: Step) -> Step:
        if step.operator and step.operator.built_in and not step.equation and step.head in taken:
            return attrs.evolve(step, head=BUILT_IN_PREFIX + step.head)
        return step

    return map_steps(recipe, prefixed) if taken else recipe


def stored_table(recipe: Recipe, taken: Collection[str] = ()) -> dict[str, Any]:
    """Return the recipe as a dict. With no `taken` names, it depends on the recipe alone.

    Hashes, checkpoints and stores need that. The last two list the user's operators beside it.
    """
    used, distinct = params_used(recipe), with_prefixes(recipe, taken)
    table = {
        "format": FORMAT,
        "description": recipe.description,
        "reference": recipe.reference,
        "notes": list(recipe.notes),
        "max_iterations": recipe.max_iterations,
        "max_evaluations": recipe.max_evaluations,
        "params": {name: value for name, value in recipe.params.items() if name.lower() in used},
        "start": tree.written_start(distinct.start),
        "step": [step.to_dict() for step in distinct.steps],
    }
    return copy.deepcopy({k: v for k, v in table.items() if v not in (None, "", [])})


def identity_of(recipe: Recipe) -> Identity:
    """Return the identity of a recipe's steps, values and code, which keys its stored runs."""
    code: list[Any] = []
    for operator in recipe.operators():
        parameters = [(p.name, p.default, p.declared) for p in operator.parameters]
        code.append((operator.function, operator.least, operator.proposes, parameters))
    if any(step.equation for step in tree.walk(recipe.all_steps)):
        code.append(([step.function for step in STEPS], meaning_of))
    return identify(canonical_json(recipe), code)


def users_operators(recipe: Recipe) -> tuple[Operator, ...]:
    """Return those of a recipe's operators that are not built in."""
    return cached_on(
        recipe, "users", lambda: tuple(o for o in recipe.operators() if not o.built_in)
    )


def users_operator_keys(recipe: Recipe) -> list[str]:
    """Return the lower-case names of the user's operators in a recipe, as files store them."""
    return [operator.name.lower() for operator in users_operators(recipe)]


def params_used(recipe: Recipe) -> set[str]:
    """Return the parameters, in lower case, that a step, a start or the recipe's limit needs."""
    also = [recipe.max_iterations, recipe.max_evaluations]
    is_made_of_islands = recipe.start == tree.FOUNDING and tree.first_islands(recipe.steps)
    has_unsized_start = any(s.start and s.population is None for s in tree.walk_own(recipe.steps))
    if has_unsized_start or not is_made_of_islands:
        also.append("population")
    return tree.names_used(recipe.all_steps, recipe.params, also)


def title_of(name: str) -> str:
    """Return a recipe's name without folders or suffix: "own/de2.toml:fast" is "de2:fast"."""
    return re.sub(r"^.*[\\/]|\.toml(?=:|$)", "", name, flags=re.IGNORECASE) or name


def cached_on(recipe: Recipe, key: Any, make: Callable[[], T]) -> T:
    """Return `make()`, cached on the recipe under this key. The cache is emptied when full."""
    if (answer := recipe._memo.get(key)) is None:
        if len(recipe._memo) >= 128:
            recipe._memo.clear()
        answer = recipe._memo[key] = make()
    return answer
