"""Random equations that pick partners and reduce over them give what NumPy does on the same draws.

The reference works out an expression for one subject at a time, with plain loops over the members.
"""

import functools
from typing import NamedTuple

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EVALUATE, Table, proposing, scatter
from tiers import assert_tiers_agree

from composer import load_recipe
from composer.contract.cases import CASES
from composer.contract.checking import check_case
from composer.report.pseudocode.algorithm import recipe_as_latex
from operators.core.streams import GAMMA, below_at, bits_at, uniform_at

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::composer.RecipeWarning")]

UNSET = 12345.0
PLAIN = {
    "({} + {})": np.add,
    "({} - {})": np.subtract,
    "({} * {})": np.multiply,
    "({} / {})": np.divide,
    "({} < {})": np.less,
    "where({}, {}, {})": np.where,
}
FOLDS = ("sum", "mean", "min", "max", "argmin", "argmax")
NUMBERS = ("value", "rank", "index", "0.5", "2", "once(uniform())", "shared(uniform())")
POINTS = ("x", "coordinate", "uniform()")


def expressions(is_point, depth, in_pair=False):
    """Trees of (text with places for the parts, *parts)."""
    leaves = [*NUMBERS, *POINTS * 3 * is_point]
    leaves += ["value_other", "index_other", *["x_other"] * 2 * is_point] * 2 * in_pair
    leaf = st.sampled_from(leaves).map(lambda text: (text,))
    if depth == 0:
        return leaf

    def form(text, *parts):
        return st.tuples(st.just(text), *parts)

    def lower(point, pair):
        return st.deferred(lambda: expressions(point, depth - 1, pair))

    same, key, point = lower(is_point, in_pair), lower(False, False), lower(True, in_pair)
    pair = lower(is_point, True)
    plain = st.one_of(form(text, *[same] * text.count("{")) for text in PLAIN)
    others = st.one_of(form(f"{fold}_over_others({{}}, where={{}})", pair, pair) for fold in FOLDS)
    picks = [form("roulette({})", key), form("tournament(3)"), form("tournament(2, by={})", key)]
    picks += [form("shuffled()"), form("nearest({})", point), form("nearest({}, 2)", point)]
    picks += [form("index_best(2, by={})", key), form("rank_over_members({})", key)]
    picks += [form("argmax_over_members({})", key), form("at_coordinate({}, 2)", point)]
    forms = [leaf, plain, others, st.one_of(picks)]
    if is_point:
        forms += [form("x_at({})", st.one_of(picks)), form("rank_over_coordinates({})", point)]
    return st.one_of(forms)


expressions = functools.cache(expressions)


def text_of(tree):
    return tree[0].format(*map(text_of, tree[1:]))


def with_sites(tree, sites):
    """Number the draws in the order in which they are read: a call's arguments come first."""
    parts = [with_sites(part, sites) for part in tree[1:]]
    draws = any(word in tree[0] for word in ("uniform", "roulette", "tournament", "shuffled"))
    return tree[0], next(sites) << 32 if draws else 0, *parts


class Subject(NamedTuple):
    member: int
    key: int
    other: int | None = None


def last_if_nan(keys):
    return np.where(np.isnan(keys), np.inf, keys)


def first_lowest(rows, numbers, otherwise):
    """For each column, the number of the first lowest row that is not NaN."""
    found = [[(v, n) for v, n in zip(c, numbers, strict=True) if v == v] for c in rows.T]
    return np.array([min(pairs)[1] if pairs else otherwise for pairs in found], float)


class Reference:
    def __init__(self, x, values, seed, column_keys):
        self.x, self.values, self.seed, self.column_keys = x, values, seed, column_keys
        self.size, self.dim = x.shape
        self.of = functools.cache(self.of)

    def of(self, tree, subject):
        """An expression's value for one subject, as a row."""
        return np.broadcast_to(np.array(self.work_out(tree, subject), float), self.dim)

    def for_all(self, tree):
        return np.array([self.of(tree, Subject(i, i))[0] for i in range(self.size)])

    def uniform(self, site, subject):
        key = subject.key if subject.other is None else subject.key * self.size + subject.other
        return uniform_at(self.seed, site + key)

    def work_out(self, tree, subject):
        (text, site, *parts), (i, _, other) = tree, subject
        names = {"value": self.values[i], "rank": i + 1, "index": i + 1, "x": self.x[i]}
        names |= {"0.5": 0.5, "2": 2, "coordinate": np.arange(self.dim) + 1}
        if text.endswith("_other"):
            return self.of((text.removesuffix("_other"), 0), Subject(other, other))
        if text in names:
            return names[text]
        if text in PLAIN:
            return PLAIN[text](*(self.of(part, subject) for part in parts))
        if "uniform" in text:
            u = self.uniform(site, Subject(0, 0) if "shared" in text else subject)
            products = np.uint32(int(u * 2**32) | 1) * self.column_keys
            return products.view(np.int32) * 2.0**-32 + 0.5 if text == "uniform()" else u
        if "_over_others" in text:
            return self.over_others(text.partition("_")[0], *parts, subject)
        return self.picked(text, site, parts, subject)

    def over_others(self, fold, term, where, subject):
        others = [subject._replace(other=k) for k in range(self.size) if k != subject.member]
        terms = np.array([self.of(term, each) for each in others])
        counts = np.array([self.of(where, each) for each in others]) != 0
        if fold.startswith("arg"):
            signed = np.where(counts, terms if fold == "argmin" else -terms, np.nan)
            return first_lowest(signed, [each.other for each in others], subject.member) + 1
        if fold in ("min", "max"):
            neutral = np.inf if fold == "min" else -np.inf
            return getattr(np, fold)(np.where(counts, terms, neutral), axis=0)
        total = sum(np.where(counts, terms, 0), 0.0)
        return total / counts.sum(axis=0) if fold == "mean" else total

    def picked(self, text, site, parts, subject):
        name = text.partition("(")[0]
        if name == "shuffled":
            seed, entries = self.seed + np.uint64(site) * GAMMA, []
            first = subject.key - subject.member
            for k in range(self.size):
                entries.append(k)
                j = below_at(seed, first + k, k + 1)
                entries[k], entries[j] = entries[j], k
            return entries[subject.member] + 1
        if name in ("x_at", "nearest", "at_coordinate", "rank_over_coordinates"):
            return self.of_row(name, text, self.of(parts[0], subject))
        keys = self.for_all(parts[0]) if parts else self.values
        if name == "roulette":
            wheel = np.cumsum(np.minimum(np.fmax(keys, 0), 1e295))
            wheel = wheel / wheel[-1] if wheel[-1] else np.arange(1, self.size + 1) / self.size
            return np.searchsorted(wheel, self.uniform(site, subject), "right") + 1
        if name == "tournament":
            seed = bits_at(np.uint64(self.uniform(site, subject) * 2**53))
            entrants = [below_at(seed, k, self.size) for k in range(int(text[11]))]
            return entrants[last_if_nan(keys)[entrants].argmin()] + 1
        if name == "argmax_over_members":
            return first_lowest(-keys[:, None], range(1, self.size + 1), np.nan)
        order = np.argsort(last_if_nan(keys), kind="stable")
        return 1 + (order[1] if name == "index_best" else np.argsort(order)[subject.member])

    def of_row(self, name, text, row):
        if name == "x_at":
            return self.x[int(np.rint(row[0]) - 1) % self.size if np.isfinite(row[0]) else 0]
        if name == "at_coordinate":
            return row[1 % self.dim]
        if name == "rank_over_coordinates":
            return np.argsort(np.argsort(last_if_nan(row), kind="stable")) + 1
        squares = last_if_nan(sum(((self.x - row) ** 2).T, 0.0))
        return np.argsort(squares, kind="stable")[int("2" in text)] + 1


@settings(max_examples=4 * settings().max_examples)
@given(
    expressions(True, 3),
    st.sampled_from([(2, 1), (5, 3), (7, 9), (12, 130)]),
    st.integers(1, 2),
    st.integers(0, 99),
)
def test_a_random_equation_equals_numpys_on_the_same_draws(tree, shape, copies, seed):
    x, values = 3 * scatter(*shape, seed), np.arange(shape[0]) / 4 - 0.5
    step = {"propose": [f"trial_out = {text_of(tree)} + 0 * x", "x"], "trials": copies}
    table = proposing(step | {"columns": {"out": UNSET}}, x=x, values=values, seed=seed)
    subjects = [Subject(i, i + k * len(x)) for i in range(len(x)) for k in range(copies)]
    with np.errstate(all="ignore"):
        reference = Reference(x, values, bits_at(table.state.random), table.state.column_keys)
        numbered = with_sites(tree, iter(range(1, 1000)))
        expected = np.array([reference.of(numbered, subject) for subject in subjects])
    found = table.array("trial column out")[: len(subjects)]
    np.testing.assert_array_equal(found, np.where(np.isnan(expected), UNSET, expected))


@given(st.integers(2, 40), st.integers(1, 9), st.integers(1, 3), st.integers(0, 99))
def test_crowding_selects_as_a_loop_in_numpy_does(size, dim, copies, seed):
    x, values = scatter(size, dim, seed), np.arange(size) / size
    accept = {"against": "nearest(trial)", "accept": "trial_value < value"}
    steps = [{"propose": "x + normal()", "trials": copies}, EVALUATE, accept]
    table = Table(steps, x, values, seed=seed)
    trials, found = table.trials, np.random.default_rng(seed).random(size * copies)
    expected = x.copy()
    for trial, value in zip(trials, found, strict=True):
        if value < values[i := np.linalg.norm(x - trial, axis=1).argmin()]:
            expected[i], values[i] = trial, value
    state = table.tell(found).state
    assert (state.x == expected).all() and (state.values == values).all()


@given(*[expressions(True, 2)] * 2, *[expressions(False, 2)] * 2, st.sampled_from(CASES))
def test_no_equation_with_these_words_breaks_a_guarantee(a, b, c, d, case):
    a, b, c, d = map(text_of, (a, b, c, d))
    steps = [
        {"propose": f"from_axes(to_axes({a}, 3) + {b})", "trials": f"1 + (0 < {c})", "most": 2},
        EVALUATE,
        {"against": f"{d} / value", "accept": f"trial_value < value or {c}"},
    ]
    recipe = load_recipe({"params": {"population": 6}, "step": steps})
    check_case(recipe, attrs.evolve(case, population=None, budget=min(case.budget, 200)))
    latex = recipe_as_latex(recipe)
    assert latex.count("{") == latex.count("}") and load_recipe(recipe.to_dict()) == recipe


@settings(max_examples=settings().max_examples // 4)
@given(
    *[expressions(True, 2)] * 2,
    *[expressions(False, 2)] * 2,
    st.sampled_from([(2, 1), (5, 3), (70, 9), (12, 130)]),
    st.booleans(),
)
def test_a_compiled_program_gives_the_interpreters_bits(a, b, c, d, shape, one_at_a_time):
    a, b, c, d = map(text_of, (a, b, c, d))
    steps = [
        {"propose": f"x + sin({a}) / 9"} | ({} if one_at_a_time else {"trials": 2}),
        {"change": f"from_axes(to_axes(trial, 3) + cos({b}) / 9)", "when": f"{c} != 1"},
        EVALUATE,
        {"against": f"{d} / value", "accept": f"trial_value < value or 1 < {c}"},
    ]
    steps = [{"each": "member", "steps": steps}] if one_at_a_time else steps
    assert_tiers_agree({"params": {"population": shape[0]}, "step": steps}, shape[1], 1000)
