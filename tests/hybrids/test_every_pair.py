"""Each family with each other: as islands, as host and local search, and stage by stage."""

import itertools

import attrs
import pytest
from support import (
    EVERY_RECIPE,
    EVERY_RECIPE_AND_VARIANT,
    FAMILIES,
    RECIPES,
    VARIANTS,
    batches_of,
    bits,
    islands,
    refined,
    sampled,
)

import composer
from composer.contract.cases import CASES
from composer.contract.checking import check_case
from composer.contract.influence import Influence
from composer.recipes.checks.validation import warnings_of
from composer.recipes.loading import read_recipe

pytestmark = pytest.mark.slow

PAIRS = list(itertools.product(FAMILIES, repeat=2))
# Each family is once the first of these, and once the second.
RING = set(zip(FAMILIES, FAMILIES[5:] + FAMILIES[:5], strict=True))


def keeps_the_guarantees(recipe, number):
    """On the plain case, and on another that differs from test to test."""
    for case in (CASES[0], CASES[1 + number % (len(CASES) - 1)]):
        check_case(recipe, attrs.evolve(case, population=None, budget=min(case.budget, 600)))


@pytest.mark.parametrize("name", [*EVERY_RECIPE, "de:immediate", "cmaes:once"])
def test_one_island_alone_is_that_recipe_bit_for_bit(name):
    problem = composer.problem("quartic", 3, shift=1)
    options = {"seed": 3, "x0": [0.1, 0.2, 0.3]}
    alone = composer.minimize(problem, recipe=name, **options)
    once = islands({"from": name}, migrate={"every": 2})
    for recipe in (once, {**islands(once["step"][0] | {"start": "islands"}), **limit_of(name)}):
        assert bits(composer.minimize(problem, recipe=recipe, **options)) == bits(alone)


def limit_of(name):
    return {k: v for k, v in composer.load_recipe(name).to_dict().items() if k.startswith("max_")}


@pytest.mark.parametrize(("first", "second"), sampled(PAIRS, RING.__contains__))
def test_two_families_run_as_islands_and_their_migrants_matter(first, second):
    entries = [{"from": name, "population": 10} for name in (first, second)]
    recipe = composer.load_recipe(islands(*entries, migrate={"every": 2}))
    keeps_the_guarantees(recipe, PAIRS.index((first, second)))
    blind = {first, second} <= {"random_search"}
    assert Influence(recipe).differs(composer.load_recipe(islands(*entries))) != blind


@pytest.mark.parametrize(("host", "search"), sampled(PAIRS, RING.__contains__))
def test_a_family_is_the_local_search_of_another(host, search):
    recipe = composer.load_recipe(refined(host, search, stage="guest"))
    keeps_the_guarantees(recipe, PAIRS.index((host, search)))
    plain, hybrid = (batches_of(each, max_iterations=1)[1] for each in (host, recipe))
    assert hybrid.nfev == plain.nfev + 60 and hybrid.fun <= plain.fun


@pytest.mark.parametrize("name", EVERY_RECIPE_AND_VARIANT)
def test_every_shipped_recipe_is_an_island_and_a_local_search_within_each_other(name):
    inner = {"refine": "worst", "from": name, "evaluations": 40}
    first = {"steps": [{"from": "de", "with": {}}, inner], "population": 6}
    recipe = composer.load_recipe(islands(first, {"from": name}, migrate={"to": "all"}))
    keeps_the_guarantees(recipe, (RECIPES + VARIANTS).index(name))


@pytest.mark.parametrize(
    ("host", "guest"), sampled(itertools.permutations(FAMILIES, 2), RING.__contains__)
)
def test_a_stage_in_another_family_is_refused_warned_of_or_acts(host, guest):
    places = [{}, *({"before": stage} for stage in composer.load_recipe(host).stages())]
    source, idle = composer.load_recipe(guest), []
    for stage, place in itertools.product(source.stages(), places):
        given = {"patience": 10} if stage == "restarts" else {}  # Random search seldom stalls.
        step = {"stage": "guest", "from": guest, "use": stage, "with": given, **place}
        try:
            recipe = read_recipe({"extends": host, "insert": [step]})
        except composer.InputError:
            continue
        if not warnings_of(recipe) and not Influence(recipe).of_stage("guest"):
            idle.append((stage, place))
    assert not idle
