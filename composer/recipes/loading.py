"""Finding recipes by name or path, and resolving `extends` and variants."""

import contextlib
import functools
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeGuard

import attrs

from composer.documents import BUILT_IN, MAX_DEPTH, check_depth, check_format, known_keys, read_toml
from composer.errors import InputError, RecipeWarning, naming_keywords, shown, suggest, warn
from composer.plugins import preferring, preferring_built_in
from composer.recipes.checks.validation import validated, warnings_of
from composer.recipes.composition.editing import with_current_operators
from composer.recipes.composition.layers import (
    LAYER_KEYS,
    Layer,
    names_list,
    refuse_idle_params,
    table_of,
)
from composer.recipes.model import FORMAT, Origin, Recipe, params_used, remembered, users_operators
from composer.recipes.parsing.equations import words_in_equations
from composer.recipes.parsing.steps import default_start, plain, text
from composer.recipes.values import names_in
from operators.declaring.declaration import USERS_OPERATORS, Operator

Source = str | os.PathLike[str] | Mapping[str, Any] | Recipe

DEFAULT_POPULATION = 50

# Built-in files do not change, so each is resolved once in a process.
_RESOLVED: dict[tuple[Any, ...], Recipe] = {}

# The built-in recipes that have been designed anew since release 1.0, and what each was then.
FORMER = {"auto": "relay"}
_AS_OF_THEN = ContextVar("as_of_then", default=False)


@contextlib.contextmanager
def former_recipes() -> Iterator[None]:
    """Within it, the names in `FORMER` mean what they meant in release 1.0."""
    token = _AS_OF_THEN.set(True)
    try:
        yield
    finally:
        _AS_OF_THEN.reset(token)


@functools.cache
def _built_in_files() -> dict[str, Path]:
    return {file.stem: file for file in sorted(BUILT_IN.glob("*.toml"))}


def list_recipes() -> list[str]:
    """The names of the built-in recipes."""
    return list(_built_in_files())


@naming_keywords
def load_recipe(
    source: Source, params: Mapping[str, Any] | None = None, *, folder: Path | None = None
) -> Recipe:
    """Read and check a recipe: a name, `name:variant`, a path, a dict or a `Recipe`.

    `params` overrides its parameters, and relative paths start at `folder`. A recipe that cannot
    work raises `InputError`, and each part that does nothing gives a `RecipeWarning`.

    A `Recipe` keeps its operators. Load it again, with no `params`, to take any that have been
    defined anew.
    """
    if isinstance(source, Recipe) and not params:
        source = with_current_operators(source)
    return take_recipe(source, params, folder=folder)


def take_recipe(
    source: Source, params: Mapping[str, Any] | None = None, *, folder: Path | None = None
) -> Recipe:
    """A recipe that a user has passed to be run, with its warnings."""
    recipe = read_recipe(source, params, folder=folder)
    is_known = isinstance(source, Recipe) or _is_built_in(source)
    told = source.remarks if isinstance(source, Recipe) else ()
    for message in recipe.remarks[len(told) :] if is_known else warnings_of(recipe):
        warn(message, RecipeWarning)
    for operator in users_operators(recipe):
        _tell_if_replaced(recipe, operator)
    return recipe


def _tell_if_replaced(recipe: Recipe, held: Operator) -> None:
    current = USERS_OPERATORS.get(held.name.lower(), held)

    def tell() -> bool:
        if current.edition != held.edition:
            warn(
                f'{recipe.name} runs "{held.name}" as it was when the recipe was loaded, and that '
                "operator has since been defined anew. load_recipe(recipe) takes the new one."
            )
        return True

    if current is not held and not held.received and not current.received:
        remembered(recipe, ("replaced by", current), tell)


def _is_built_in(source: Source) -> TypeGuard[str]:
    return isinstance(source, str) and source.partition(":")[0].lower() in _built_in_files()


def read_recipe(
    source: Source, params: Mapping[str, Any] | None = None, *, folder: Path | None = None
) -> Recipe:
    """The same with no warnings, for what has been loaded before or that no user wrote."""
    if isinstance(source, Recipe):
        recipe = source
    elif _is_built_in(source) and not _AS_OF_THEN.get():
        recipe = _built_in(source)
    elif isinstance(source, str | os.PathLike | Mapping):
        return _users_recipe(source, params, folder or Path())
    else:
        raise InputError(f"{shown(source)} is no recipe. Give a name, a path or a dict.")
    if params is None or params == {}:
        return recipe if recipe is source else validated(recipe)
    return _with_params(recipe, params)


def _users_recipe(source: Any, params: Mapping[str, Any] | None, folder: Path) -> Recipe:
    """One that fits only the former design of a recipe that it builds on is built on that."""

    def read(loader: _Loader) -> Recipe:
        if isinstance(source, Mapping):
            check_depth(source, "recipe")
            recipe = loader.document(source, "recipe", [], folder)
        else:
            recipe = loader.named(os.fspath(source), folder, "")
        return validated(recipe) if params is None or params == {} else _with_params(recipe, params)

    try:
        return read(loader := _Loader())
    except InputError as error:
        for name in () if _AS_OF_THEN.get() else FORMER.keys() & loader.built_in:
            with contextlib.suppress(InputError), former_recipes():
                recipe = read(_Loader())
                remark = (
                    f'{recipe.name} is built on "{name}" as it was in release 1.0, since it does '
                    f'not fit today\'s ({error}) Mend that, or name "{FORMER[name]}" in its place.'
                )
                return attrs.evolve(recipe, remarks=(*recipe.remarks, remark))
        raise


def variant_of(recipe: Recipe, variant: str) -> Recipe:
    """One of the recipe's declared ablations, with the same operators and the same settings."""
    origin = recipe.origin
    assert origin is not None

    def read(*more: str) -> Recipe:
        asked = [*origin.variants, *more]
        found = _Loader().document(origin.document, origin.name, asked, origin.folder)
        return read_recipe(found, origin.params) if origin.params else validated(found)

    for era in (contextlib.nullcontext, former_recipes):
        with preferring(recipe.operators()), era():
            if _reads_as(read, recipe):
                return read(variant)
    raise InputError(
        f"{recipe.name}: a file that it builds on has changed since it was loaded. Load it again."
    )


def _reads_as(read: Callable[[], Recipe], recipe: Recipe) -> bool:
    try:
        return read() == recipe
    except InputError:
        return False


@functools.lru_cache(maxsize=256)
def _built_in(source: str) -> Recipe:
    return _Loader().named(source, BUILT_IN, "")


def _with_params(recipe: Recipe, params: Mapping[str, Any]) -> Recipe:
    """Calls with the same values get the same recipe, and so reuse its programs."""
    given = plain(known_keys(params, recipe.params, recipe.name, "parameter"))

    def changed() -> Recipe:
        private = recipe.private - set(map(str.lower, given))
        origin = recipe.origin and attrs.evolve(
            recipe.origin, params={**recipe.origin.params, **given}
        )
        params = {**recipe.params, **given}
        new = attrs.evolve(recipe, params=params, private=private, origin=origin)
        return validated(_remarking(new, given, recipe.name))

    return remembered(recipe, ("params", repr(given)), changed)


def _remarking(recipe: Recipe, names: Collection[str], place: str) -> Recipe:
    """The recipe, with a remark on each of these parameters that no step uses."""
    used = params_used(recipe) if names else set()
    remarks = [
        f'{place}: parameter "{name}" is set, and no step uses it. Remove it, or name it in a step.'
        for name in names
        if name.lower() not in used
    ]
    return attrs.evolve(recipe, remarks=(*recipe.remarks, *remarks)) if remarks else recipe


def _locate(source: str, folder: Path, place: str) -> tuple[Path, str, list[str]]:
    """The file, the name to show for it, and the variants asked for."""
    parts = source.strip().split(":")
    if (name := parts[0].lower()) in _built_in_files():
        stem = FORMER.get(name, name) if _AS_OF_THEN.get() else name
        return _built_in_files()[stem], name, parts[1:]
    # A path may hold a colon itself, as Windows' do.
    for count in range(len(parts), 0, -1):
        path = ":".join(parts[:count])
        file = folder / os.path.expanduser(path)
        if os.path.isfile(file):
            return file, os.path.normpath(file), parts[count:]
    lead = f"{place}: " if place else ""
    if "." in source or "/" in source or os.sep in source:
        raise InputError(f'{lead}no recipe file "{folder / source}". Check the path.')
    names = [*_built_in_files(), *(file.name for file in folder.glob("*.toml") if not place)]
    raise InputError(f"{lead}no recipe {shown(parts[0])}. {suggest(parts[0], names)}")


def _mentioned(table: Mapping[str, Any]) -> set[str]:
    table = plain(table)
    return {*names_in(table), *words_in_equations(table)}


class _Loader:
    """Reads each file once, however often it is borrowed from."""

    def __init__(self) -> None:
        self.open: dict[Path, str] = {}
        self.done: dict[tuple[Any, ...], Recipe] = {}
        self.built_in: set[str] = set()
        """The built-in recipes that it has been asked for."""

    def named(self, source: str, folder: Path, place: str) -> Recipe:
        file, name, variants = _locate(source, folder, place)
        real = file.resolve()
        if real in self.open:
            circle = " -> ".join([*self.open.values(), name])
            raise InputError(f"{place}: circular extends or from: {circle}. Break the circle.")
        if len(self.open) + len(variants) > MAX_DEPTH:
            raise InputError(
                f"{place or name}: recipes nested deeper than {MAX_DEPTH} levels. Merge some."
            )
        key = (real, name, *(variant.lower() for variant in variants))
        done = _RESOLVED if real.parent == BUILT_IN else self.done
        self.built_in |= {name} if done is _RESOLVED else set()
        if key not in done:
            self.open[real] = name
            with preferring_built_in() if done is _RESOLVED else contextlib.nullcontext():
                done[key] = self.document(read_toml(file), name, variants, file.parent)
            del self.open[real]
        return done[key]

    def document(
        self, document: Mapping[str, Any], name: str, asked: list[str], folder: Path
    ) -> Recipe:
        check_format(document, FORMAT, name)
        table = known_keys(
            document, ("format", "extends", "ablations", "variants", *LAYER_KEYS), name
        )
        variants = {
            variant: known_keys(layer, LAYER_KEYS, f"{name}:{variant}")
            for variant, layer in table_of(table.get("variants", {}), "variants", name).items()
        }
        ablations = names_list(table.get("ablations", []), "ablations", name)
        ablations = tuple(known_keys(dict.fromkeys(ablations), variants, name, "variant"))
        if "extends" in table:
            base = self.named(text(table["extends"], "extends", name), folder, f"{name}, extends")
            basis = ((base.name, base.reference), *base.basis)
            recipe = attrs.evolve(base, reference="", basis=basis)
        elif "step" in table:
            recipe = Recipe(name, {"population": DEFAULT_POPULATION}, default_start(name), ())
        else:
            raise InputError(f'{name}: it has no steps. Add [[step]] tables, or extends = "de".')

        layers = [(name, table)]
        for wanted in asked:
            (variant,) = known_keys({wanted: None}, variants, name, "variant")
            layers.append((f"{layers[-1][0]}:{variant}", variants[variant]))
        # Whatever the file names anywhere counts as used: a variant may be all that needs it.
        mentioned = _mentioned({k: v for k, v in table.items() if k != "description"})
        for_variants = _mentioned(variants)
        for place, layer in layers:
            below = recipe
            recipe = Layer(below, layer, place, lambda s, at: self.named(s, folder, at)).apply()
            refuse_idle_params(recipe, below, mentioned, place)
            names = table_of(layer.get("params", {}), "params", place)
            own = [name for name in names if layer is not table or name.lower() not in for_variants]
            recipe = _remarking(recipe, own, f"{place}, params")
        origin = Origin(plain(table), name, tuple(asked), folder.absolute()) if ablations else None
        return attrs.evolve(
            recipe, name=layers[-1][0], variants=tuple(variants), ablations=ablations, origin=origin
        )
