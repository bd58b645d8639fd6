"""A recipe with every `extends`, variant and borrowed stage resolved."""

import copy
import json
import re
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import attrs

from composer.equations.lines import meaning_of
from composer.equations.machine import follow_equation
from composer.plugins import BUILT_IN_PREFIX
from composer.recipes.binding import operator_of
from composer.recipes.steps import (
    FOUNDING,
    Step,
    first_islands,
    map_below,
    named_stages,
    names_used,
    walk,
    walk_own,
    written_start,
)
from operators.declaring.declaration import Operator
from operators.introspection.identity import Identity, identify

FORMAT = 1
T = TypeVar("T")


def _read_only(table: Mapping[str, Any]) -> Mapping[str, Any]:
    return types.MappingProxyType(dict(table))


@attrs.frozen
class Origin:
    """What a recipe was read from, so that its variants can be read likewise."""

    document: Mapping[str, Any]
    name: str
    variants: tuple[str, ...]
    folder: Path
    params: Mapping[str, Any] = attrs.field(factory=dict)


@attrs.frozen
class Recipe:
    """A validated recipe. Get one from `load_recipe`.

    It can be passed as `method=` to `scipy.optimize.minimize`.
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
    """Parameters that stay apart from those of other recipes, until someone sets them."""
    remarks: tuple[str, ...] = attrs.field(default=(), eq=False, repr=False)
    """Warnings about values that its file or its caller set."""
    origin: Origin | None = attrs.field(default=None, eq=False, repr=False)
    """Kept if it declares ablations."""
    _memo: dict[Any, Any] = attrs.field(factory=dict, init=False, eq=False, repr=False)

    def stages(self) -> tuple[str, ...]:
        """The names of the loop's stages, outer before inner."""
        return tuple(dict.fromkeys(name for name, _ in named_stages(self.steps)))

    def operators(self) -> tuple[Operator, ...]:
        """The operators that it names."""
        steps = walk(self.start + self.steps)
        named = (step for step in steps if step.kind == "op" and not step.equation)
        return tuple(dict.fromkeys(map(operator_of, named)))

    def to_dict(self) -> dict[str, Any]:
        """The same recipe, needing no other; `load_recipe` takes it back."""
        used = params_used(self)
        start, steps = _with_distinct_names(self)
        table = {
            "format": FORMAT,
            "description": self.description,
            "reference": self.reference,
            "notes": list(self.notes),
            "max_iterations": self.max_iterations,
            "max_evaluations": self.max_evaluations,
            "params": {name: value for name, value in self.params.items() if name.lower() in used},
            "start": written_start(start),
            "step": [step.to_dict() for step in steps],
        }
        return copy.deepcopy({k: v for k, v in table.items() if v not in (None, "", [])})

    def to_toml(self) -> str:
        import tomli_w

        return tomli_w.dumps(self.to_dict())

    def fingerprint(self) -> str:
        """A hash of its steps, its values and its operators' code."""
        return identity_of(self).digest

    def __call__(self, fun: Any, x0: Any, args: Any = (), **options: Any) -> Any:
        from composer.solving.scipy_method import scipy_method

        return scipy_method(self, fun, x0, args, options)

    def __hash__(self) -> int:
        return hash((tuple(sorted(self.params)), len(self.start), len(self.steps)))

    def __reduce__(self) -> tuple[Any, ...]:
        values = [getattr(self, field.name) for field in attrs.fields(Recipe) if field.init]
        return Recipe, (values[0], dict(self.params), *values[2:])


def substance_of(recipe: Recipe) -> str:
    """Its steps and values as JSON, without its words for readers."""
    words = ("description", "reference", "notes")
    table = {key: value for key, value in recipe.to_dict().items() if key not in words}
    return json.dumps(table, sort_keys=True, default=repr)


def _with_distinct_names(recipe: Recipe) -> tuple[tuple[Step, ...], tuple[Step, ...]]:
    """Its start and steps, with a prefix on each built-in operator named like one of its own."""
    own = {operator.name.lower() for operator in users_operators(recipe)}

    def prefixed(step: Step) -> Step:
        if step.operator and step.operator.built_in and not step.equation and step.head in own:
            step = attrs.evolve(step, head=BUILT_IN_PREFIX + step.head)
        return map_below(step, prefixed)

    if not own:
        return recipe.start, recipe.steps
    return tuple(map(prefixed, recipe.start)), tuple(map(prefixed, recipe.steps))


def identity_of(recipe: Recipe) -> Identity:
    code = [
        (
            op.function,
            op.least,
            op.proposes,
            [(p.name, p.default, p.declared) for p in op.parameters],
        )
        for op in recipe.operators()
    ]
    if any(step.equation for step in walk(recipe.start + recipe.steps)):
        code.append((follow_equation.function, 0, "population", [("meaning", None, meaning_of)]))
    return identify(substance_of(recipe), code)


def users_operators(recipe: Recipe) -> tuple[Operator, ...]:
    return remembered(
        recipe, "users", lambda: tuple(o for o in recipe.operators() if not o.built_in)
    )


def params_used(recipe: Recipe) -> set[str]:
    """The parameters, in lower case, that a step, a start or the recipe's own limit needs."""
    sized = recipe.start != FOUNDING or first_islands(recipe.steps) is None
    sized = sized or any(s.start and s.population is None for s in walk_own(recipe.steps))
    also = [recipe.max_iterations, recipe.max_evaluations, *["population"] * sized]
    return names_used(recipe.start + recipe.steps, dict(recipe.params), also)


def title_of(name: str) -> str:
    """A recipe's name without its folders and its ending: "own/de2.toml:fast" is "de2:fast"."""
    return re.sub(r"^.*[\\/]|\.toml(?=:|$)", "", name, flags=re.IGNORECASE) or name


def remembered(recipe: Recipe, key: Any, make: Callable[[], T]) -> T:
    """What `make` gave when last asked with this key. A recipe holds only a few such answers."""
    if (answer := recipe._memo.get(key)) is None:
        if len(recipe._memo) >= 128:
            recipe._memo.clear()
        answer = recipe._memo[key] = make()
    return answer
