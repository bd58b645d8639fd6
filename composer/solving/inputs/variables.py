"""Turning the user's bounds into a space to search, and a naming of its points."""

import math
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from composer.engine.blocks import Block
from composer.engine.discrete_variables import Discrete, as_block
from composer.engine.grids import Dependency, Grid, stepped_grid
from composer.engine.space import Space, read_space, space_of_block
from composer.errors import InputError
from composer.solving.inputs.choices import search_order
from composer.solving.inputs.kind_tables import has_kinds, read_kinds
from composer.solving.inputs.kinds import (
    Array,
    Choice,
    Integer,
    Log,
    OneOf,
    Ordered,
    Steps,
    are_plain_numbers,
    pairs_of,
)
from composer.solving.naming import Naming, Variable
from operators.core.state import Reals
from operators.discrete.blocks import PERMUTATION


class _Placed(NamedTuple):
    """A variable, with its place in a row."""

    name: str
    kind: Any
    start: int
    pairs: list[Any]
    """The bounds of each of its entries."""
    grid: Grid | None
    when: tuple[tuple[int, int], ...]
    """The index in a row of each `OneOf` around it, with the option that it belongs to."""


def as_numbers(x: Any, bounds: Any) -> Reals:
    """A point as an array, in which a choice is the index of its option as they are listed."""
    if not isinstance(x, dict):
        return np.asarray(x, dtype=np.float64).ravel()
    return listed_naming(bounds).rows_of(x, "x")[0]


def listed_naming(bounds: Any) -> Naming:
    """Return the naming in which a choice's number is its option's position in the user's list."""

    def as_listed(variable: Variable) -> Variable:
        order = np.argsort(variable.positions)
        return variable._replace(options=tuple(variable.options[k] for k in order))

    _, naming = read_variables(bounds, None, None, 0)
    return Naming(*map(as_listed, naming.variables), dtype=naming.dtype, shape=naming.shape)


def unnamed(space: Space) -> Naming:
    """Return the naming of a space whose variables have no names."""
    if space.shape:
        return Naming(dtype="float64", shape=space.shape)
    return Naming(dtype=space.blocks[0].dtype if space.blocks else "")


def read_variables(
    bounds: Any, integrality: Any, dim: int | None, seed: int
) -> tuple[Space, Naming]:
    """Check the user's bounds, and return the space to search and the variables' names."""
    if isinstance(bounds, Space):
        return bounds, Naming()
    bounds = list(bounds) if isinstance(bounds, zip) else bounds
    if not has_kinds(bounds):
        return read_space(bounds, integrality, dim), Naming()
    read = read_kinds(bounds)
    if isinstance(read, list):
        _refuse_unnamed(read)
        return _space_of(list(_placed([("", kind) for kind in read])), integrality, False), Naming()
    if not isinstance(read, dict):
        space = _space_of_one(read, integrality)
        return space, unnamed(space)
    _names_in(read)
    placed = list(_placed(list(read.items())))
    space = _space_of(placed, integrality, True)
    variables = [_variable(each, space, seed) for each in placed]
    dependencies = (
        Dependency(each.start + k, *condition, default)
        for each, variable in zip(placed, variables, strict=True)
        for condition in each.when
        for k, default in enumerate(variable.default)
    )
    return attrs.evolve(space, dependencies=tuple(dependencies)), Naming(*variables)


def _space_of_one(kind: Array | Discrete, integrality: Any) -> Space:
    """Return the space of bounds that are one array, and nothing else."""
    if isinstance(kind, Array):
        flags = np.ravel(integrality) if np.shape(integrality) == kind.shape else integrality
        shape = kind.shape if len(kind.shape) > 1 else ()
        return attrs.evolve(read_space(pairs_of(kind), flags), shape=shape)
    if integrality is not None:
        raise InputError(f"bounds are {kind}, which needs no integrality. Leave that out.")
    return space_of_block(as_block(kind))


def _has_options(kind: Any) -> bool:
    """Whether a point holds the index of one of this variable's options, and not a value."""
    is_listed = isinstance(kind, Ordered) and not are_plain_numbers(kind.options)
    return is_listed or isinstance(kind, Choice | OneOf)


def _refuse_unnamed(kinds: list[Any]) -> None:
    """Raise an error if a list of bounds holds a kind that needs a name."""
    if found := next(filter(_has_options, kinds), None):
        name = type(found).__name__
        raise InputError(
            f"bounds hold {'an' if name == 'Ordered' else 'a'} {name}, whose options an array "
            f'cannot carry. Name the variables, as in {{"kind": {name}(...), "rate": (0, 1)}}.'
        )
    if found := next((kind for kind in kinds if isinstance(kind, Discrete | Array)), None):
        raise InputError(
            f"bounds are a list that holds {found}. Give that alone, with no list, or name the "
            f'variables, as in {{"items": {found}, "rate": (0, 1)}}.'
        )


def _names_in(kinds: dict[str, Any]) -> set[str]:
    """Return all the names that a point may hold, and refuse one that it could hold twice."""
    names = set(kinds)
    for owner, kind in kinds.items():
        if isinstance(kind, OneOf):
            inner = set[str]().union(*map(_names_in, kind.options.values()))
            if twice := sorted(inner & names):
                raise InputError(
                    f'bounds of "{owner}": an option has a variable "{twice[0]}", and so has the '
                    "rest of the point. Rename one."
                )
            names |= inner
    return names


def _placed(
    kinds: list[tuple[str, Any]], start: int = 0, when: tuple[tuple[int, int], ...] = ()
) -> Iterator[_Placed]:
    """Yield the variables in their order. Those of a `OneOf`'s options follow it."""
    for name, kind in kinds:
        grid, own = _grid_of(kind, start), start
        pairs = [grid.bounds] if grid else _bounds_of(kind)
        yield _Placed(name, kind, own, pairs, grid, when)
        start += len(pairs)
        for option, inner in enumerate(kind.options.values() if isinstance(kind, OneOf) else ()):
            for each in _placed(list(inner.items()), start, (*when, (own, option))):
                start += len(each.pairs)
                yield each


def _grid_of(kind: Any, start: int) -> Grid | None:
    if isinstance(kind, Steps):
        return stepped_grid(start, kind.low, kind.high, kind.step)
    if isinstance(kind, Ordered) and not _has_options(kind):
        return Grid(start, len(kind.options), listed=tuple(float(n) + 0.0 for n in kind.options))
    return None


def _bounds_of(kind: Any) -> list[Any]:
    if _has_options(kind):
        return [(0, len(kind.options) - 1)]
    if isinstance(kind, Discrete):
        return [(0, as_block(kind).high)] * kind.n
    if isinstance(kind, Array):
        return pairs_of(kind).tolist()
    return [kind if isinstance(kind, list) else (kind.low, kind.high)]


def _space_of(placed: list[_Placed], integrality: Any, are_named: bool) -> Space:
    """Return the box of these variables, with their kinds."""

    def entries(flags: list[bool]) -> np.ndarray:
        return np.repeat(flags, [len(each.pairs) for each in placed])

    pairs, kinds = [pair for each in placed for pair in each.pairs], [each.kind for each in placed]
    names = tuple(each.name for each in placed if are_named for _ in each.pairs)
    given = read_space(pairs, integrality, names=names).is_integer
    is_integer = entries([isinstance(kind, Integer) or _has_options(kind) for kind in kinds])
    is_log = entries([isinstance(kind, Log) for kind in kinds])
    if given is not None:
        is_integer |= given & ~entries([isinstance(k, Discrete | Steps | Ordered) for k in kinds])
    return attrs.evolve(
        read_space(pairs, is_integer, names=names),
        is_log=is_log if is_log.any() else None,
        blocks=tuple(as_block(v.kind, v.start) for v in placed if isinstance(v.kind, Discrete)),
        grids=tuple(each.grid for each in placed if each.grid),
    )


def _variable(placed: _Placed, space: Space, seed: int) -> Variable:
    name, kind = placed.name, placed.kind
    is_integer = space.is_integer is not None and bool(space.is_integer[placed.start])
    variable = Variable(name, is_integer)
    if isinstance(kind, Discrete):
        variable = Variable(name, size=kind.n, dtype=as_block(kind).dtype)
    elif isinstance(kind, Array):
        variable = Variable(name, size=len(placed.pairs), dtype="float64", shape=kind.shape)
    elif _has_options(kind):
        options = tuple(kind.options)
        is_shuffled = isinstance(kind, Choice)
        order = search_order(options, seed, name) if is_shuffled else tuple(range(len(options)))
        variable = Variable(name, True, tuple(options[k] for k in order), order)
    elif placed.grid:
        given = (kind.low, kind.step) if isinstance(kind, Steps) else kind.options
        variable = Variable(name, all(isinstance(n, numbers.Integral) for n in given))
    if not placed.when:
        return variable
    return variable._replace(when=placed.when, default=_default_of(placed, space))


def _default_of(placed: _Placed, space: Space) -> tuple[float, ...]:
    """Return what a point holds for a variable that is unused: a value near its middle."""
    if isinstance(placed.kind, Discrete):
        return _first_value(as_block(placed.kind))
    if placed.grid:
        return (placed.grid.value_at(placed.grid.size // 2),)
    own = slice(placed.start, placed.start + len(placed.pairs))
    low, high = (bounds[own] for bounds in space.value_bounds())
    middle = 0.5 * low + 0.5 * high
    if isinstance(placed.kind, Log):
        middle = np.array([math.sqrt(low[0]) * math.sqrt(high[0])])
    if space.is_integer is not None:
        middle = np.where(space.is_integer[own], np.floor(middle), middle)
    return tuple((middle.clip(low, high) + 0.0).tolist())


def _first_value(block: Block) -> tuple[float, ...]:
    indices = range(block.size)
    return tuple(float(k if block.kind == PERMUTATION else k < block.least) for k in indices)
