"""Random equations give what NumPy gives on the same draws, and random text is refused."""

from fractions import Fraction

import attrs
import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st
from scipy import special
from support import EVALUATE, proposing, scatter
from tiers import assert_tiers_agree

from composer import InputError, load_recipe
from composer.contract.cases import CASES
from composer.contract.checking import check_case
from composer.equations import vocabulary
from composer.report.pseudocode.algorithm import recipe_as_latex

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::composer.RecipeWarning")]

BOX, UNSET = 1e6, 12345.0


def over(fold, axis):
    return lambda a: fold(a, axis=axis, keepdims=True)


EXACT = {
    "({} + {})": np.add,
    "({} - {})": np.subtract,
    "({} * {})": np.multiply,
    "({} / {})": np.divide,
    "({} % {})": np.mod,
    "({} // {})": np.floor_divide,
    "(-{})": np.negative,
    "({} < {})": np.less,
    "({} <= {})": np.less_equal,
    "({} > {})": np.greater,
    "({} >= {})": np.greater_equal,
    "({} == {})": np.equal,
    "({} != {})": np.not_equal,
    "({} and {})": np.logical_and,
    "({} or {})": np.logical_or,
    "(not {})": np.logical_not,
    "min({}, {})": np.minimum,
    "max({}, {})": np.maximum,
    "where({}, {}, {})": np.where,
    **{f"{name}({{}})": getattr(np, name) for name in ("abs", "sign", "sqrt", "floor", "ceil")},
    "round({})": np.rint,
    "clip({}, {}, {})": np.clip,
    "({} < {} <= {})": lambda a, b, c: (a < b) & (b <= c),
    "({1} if {0} else {2})": np.where,
    "({} + {} * ({} - {}))": lambda a, b, c, d: a + b * (c - d),
    "({} - {} * abs({}))": lambda a, b, c: a - b * abs(c),
    "min_over_coordinates({})": over(np.min, 1),
    "max_over_members({})": over(np.max, 0),
}
ROUNDED = {
    **{f"{name}({{}})": getattr(np, name) for name in ("sin", "cos", "tan", "exp", "log", "log10")},
    **{f"{name}({{}})": getattr(np, name) for name in ("sinh", "cosh", "tanh", "log2")},
    **{f"a{name}h({{}})": getattr(np, f"arc{name}h") for name in ("sin", "cos", "tan")},
    **{f"a{name}({{}})": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    "erf({})": special.erf,
    "gamma(abs({}))": lambda a: special.gamma(abs(a)),
    "({} ** {})": np.power,
    "length({})": over(np.linalg.norm, 1),
    "sum_over_coordinates(abs({}))": lambda a: abs(a).sum(axis=1, keepdims=True),
    "mean_over_members(abs({}))": lambda a: abs(a).mean(axis=0, keepdims=True),
}
DRAWS = ("uniform()", "once(uniform())", "shared(uniform())", "normal()", "cauchy()", "levy()")
DRAWS += ("uniform(-2, 3)", "once(integer(1, 3))")
NAMES = ("x", "x_a", "x_b", "x_best", "x_worst", "x_best(2)", "value", "value_a", "rank", "index")
NAMES += ("low", "high", "coordinate", "dim", "population", "F", "part")
NUMBERS = ("0.5", "1", "2", "3", "0.1", "1e300")


def trees(*leaves):
    def grown(parts):
        forms = st.sampled_from([*EXACT, *ROUNDED]) | st.sampled_from([*EXACT][:3])
        return forms.flatmap(lambda f: st.tuples(st.just(f), *[parts] * f.count("{")))

    return st.recursive(st.one_of(*map(st.sampled_from, leaves)), grown, max_leaves=14)


def text_of(tree):
    return tree if isinstance(tree, str) else tree[0].format(*map(text_of, tree[1:]))


def leaves_of(tree):
    return [tree] if isinstance(tree, str) else [leaf for t in tree[1:] for leaf in leaves_of(t)]


def in_numpy(tree, names, draws, error):
    """`error()` is put on the result of each function that may round in its own way."""
    if tree in DRAWS:
        found = next(draws)
    elif isinstance(tree, str):
        found = names.get(tree, tree)
    else:
        parts = [in_numpy(part, names, draws, error) for part in tree[1:]]
        found = (EXACT | ROUNDED)[tree[0]](*parts) * (1 + error() * (tree[0] in ROUNDED))
    return np.broadcast_to(np.array(found, float), names["x"].shape)


def table_for(lines, columns, x, seed):
    step = {"propose": ["a = index_a", "b = index_b", *lines], "with": {"F": 0.7}}
    step["columns"] = dict.fromkeys(["a", "b", *columns], UNSET)
    return proposing(step, x=x, values=np.arange(len(x)) / 4, box=BOX, seed=seed)


@settings(max_examples=4 * settings().max_examples)
@given(
    trees(NAMES[:-1], DRAWS, NUMBERS),
    trees(NAMES, ["part"], DRAWS, NUMBERS),
    st.sampled_from([(3, 1), (5, 3), (9, 8), (70, 11), (37, 33)]),
    st.integers(0, 99),
)
def test_a_random_equation_equals_numpys_on_the_same_draws(part, whole, shape, seed):
    x, members = 3 * scatter(*shape, seed), np.arange(shape[0])[:, None]
    sites = {f"d{k}": d for k, d in enumerate(leaves_of(("", part, whole))) if d in DRAWS}
    # A draw depends only on the seed and on its position among the draws, so another step shows it.
    probe = table_for([*(f"{name} = {d}" for name, d in sites.items()), "x * F"], sites, x, seed)
    lines = ["f = F", f"part = {text_of(part)}", f"out = {text_of(whole)}", "out"]
    table = table_for(lines, ["out"], x, seed)
    a, b = (probe.column(name)[:, 0].astype(int) - 1 for name in "ab")
    names = {"x": x, "x_a": x[a], "x_b": x[b], "x_best": x[0], "x_worst": x[-1], "x_best(2)": x[1]}
    names |= {"value": members / 4, "value_a": members[a] / 4, "rank": members + 1, "F": 0.7}
    names |= {"index": members + 1, "low": -BOX, "high": BOX, "population": len(x), "dim": shape[1]}
    names["coordinate"] = np.arange(1, shape[1] + 1)

    def expected(error):
        draws = map(probe.column, sites)
        with np.errstate(all="ignore"):
            found = in_numpy(
                whole, names | {"part": in_numpy(part, names, draws, error)}, draws, error
            )
        return np.where(np.isnan(found), UNSET, found)

    random, exact = np.random.default_rng(0), expected(lambda: 0)
    nudged = [expected(lambda: random.normal(0, 1e-12, shape)) for _ in range(12)]
    is_rounded = any(repr(form) in repr((part, whole)) for form in ROUNDED)
    tolerance = {"rtol": 1e-7 * is_rounded, "atol": 1e-300 * is_rounded}
    # Where a last digit decides a comparison or a floor, there is no one right answer.
    firm = np.isclose(nudged, exact, rtol=1e-8, atol=0).all(axis=0)
    event(f"rounded: {is_rounded}; all firm: {firm.all()}")
    found = np.broadcast_to(table.column("out"), shape)
    np.testing.assert_allclose(found[firm], exact[firm], **tolerance)
    assert (table.trials == np.clip(found, -BOX, BOX)).all()


HARD = [0.0, 0.1, 0.2, 0.3, 1, 2, 3, 6, 5e-324, 1e7 - 1, 1e7, 2.0**53, 1e16 + 2, 1e300, np.inf]


def on_columns(expression, a, b):
    """What an expression gives for each entry of two columns, with UNSET for NaN."""
    step = {"propose": [f"out = {expression}", "x"], "columns": {"a": 0, "b": 0, "out": 0}}
    table = proposing(step, x=np.zeros((len(a), 1)))
    for name, numbers in {"a": a, "b": b, "out": UNSET}.items():
        table.column(name)[:, 0] = numbers
    return table.tell().column("out")[:, 0]


@pytest.mark.parametrize(("sign", "function"), [("//", np.floor_divide), ("%", np.mod)])
def test_floor_division_and_remainder_have_numpys_bits_on_hard_operands(sign, function):
    numbers = [*HARD, *np.negative(HARD), np.nan]
    a, b = (grid.ravel() for grid in np.meshgrid(numbers, numbers))
    with np.errstate(all="ignore"):
        expected = np.where(np.isnan(function(a, b)), UNSET, function(a, b))
    assert on_columns(f"a {sign} b", a, b).tobytes() == expected.tobytes()


def test_an_integer_power_is_exact_wherever_it_can_be_and_otherwise_close():
    bases = [*HARD, *np.negative(HARD), 10, 0.5, 1.1, -0.7, 1e-20, 1e10, np.nan]
    a, b = (grid.ravel() for grid in np.meshgrid(bases, np.arange(-40.0, 41)))
    with np.errstate(all="ignore"):
        expected = np.where(np.isnan(a**b), UNSET, a**b)
    found = on_columns("a ** b", a, b)
    np.testing.assert_allclose(found, expected, rtol=4e-15)
    can_be_exact = np.isin(abs(a), (0.5, 1, 2, 3, 6, 10)) & (abs(b) <= 20)
    pairs = zip(a[can_be_exact], b[can_be_exact], strict=True)
    assert found[can_be_exact].tolist() == [float(Fraction(x) ** int(y)) for x, y in pairs]


def test_the_logarithm_of_a_power_of_its_base_is_an_integer():
    exponents = np.arange(32.0)
    found = on_columns("floor(log10(a)) + floor(log2(b))", 10**exponents, 2**exponents)
    assert (found == 2 * exponents).all()


WILD = ("1 / 0", "0 / 0", "-inf", "1e308", "x_at(0 / 0)", "x_best(1e99)", "x_top(-1 / 0)")
WILD += ("x_best_ever(value)", "x_at(x)", "slots[x]", "kept", "kept_a", "x_archive", "x_std")


@given(st.tuples(*[trees(NAMES[:-1], DRAWS, WILD)] * 4), st.sampled_from(CASES))
def test_no_equation_breaks_a_guarantee_whatever_it_comes_to(four, case):
    a, b, c, d = map(text_of, four)
    steps = [
        {"propose": [f"kept = {a}", b]},
        {"change": f"trial + {c}", "when": f"max_over_coordinates({d})"},
        EVALUATE | {"bounds": "midpoint"},
        {"update": f"slots[max_over_trials(trial_value)] = max_over_trials(length({c}))"},
        {"op": "archive_parents"},
        {"accept": f"trial_value < value or length({d})"},
    ]
    recipe = {"params": {"population": 6}, "columns": {"kept": 1}, "memory": {"slots": [1, 2]}}
    recipe["params"] |= {"F": 0.7} if "F" in a + b + c + d else {}
    recipe = load_recipe(recipe | {"step": steps})
    check_case(recipe, attrs.evolve(case, population=None, budget=min(case.budget, 200)))


@settings(max_examples=settings().max_examples // 4)
@given(
    st.tuples(*[trees(NAMES[:-2], DRAWS, NUMBERS, WILD)] * 4),
    st.sampled_from([(3, 1), (5, 3), (9, 8), (70, 11), (37, 33)]),
    st.booleans(),
)
def test_a_compiled_program_gives_the_interpreters_bits(four, shape, one_at_a_time):
    a, b, c, d = map(text_of, four)
    steps = [
        {"propose": [f"kept = {a}", f"x + sin({b}) / 9"]},
        {"change": f"trial + {c}", "when": f"max_over_coordinates({d}) > 0.5"},
        EVALUATE | {"bounds": "midpoint"},
        {"update": f"slots[max_over_trials(trial_value)] = sum_over_trials(length({c}))"},
        {"op": "archive_parents"},
        {"accept": f"trial_value < value or 1 < length({d})"},
    ]
    steps = [{"each": "member", "steps": steps}] if one_at_a_time else steps
    recipe = {"params": {"population": shape[0] + 2}, "columns": {"kept": 1}, "step": steps}
    assert_tiers_agree(recipe | {"memory": {"slots": [1, 2]}}, shape[1], 1000)


TOKENS = [*vocabulary.CALLS, *NAMES, *NUMBERS, *"+-*/%()[],=<>.;:^'\"\\#\n ", "**", "trial"]
TOKENS += ["lambda", "if", "else", "for", "in", "not", "import", "None", "1j", "__class__", "x_at"]
TEXTS = st.text() | st.lists(st.sampled_from(TOKENS)).map(" ".join)


@st.composite
def slips(draw):
    """An equation with a few characters replaced."""
    text = text_of(draw(trees(NAMES, DRAWS, WILD)))
    at = draw(st.integers(0, len(text)))
    return text[:at] + draw(st.sampled_from(TOKENS)) + text[at + draw(st.integers(0, 3)) :]


@settings(max_examples=10 * settings().max_examples)
@given(TEXTS | slips(), st.sampled_from(["propose", "change", "accept", "update", "if", "when"]))
def test_random_text_loads_or_is_refused_with_a_caret(text, key):
    step = {"if": {"steps": [{"op": "rest"}]}, "when": {"propose": "x"}}.get(key, {}) | {key: text}
    stage = {"accept": "evaluation", "update": "evaluation"}.get(key, "mutation")
    given = {"insert": [step | {"after": stage}], "drop": ["selection"] * (key == "accept")}
    try:
        recipe = load_recipe({"extends": "de", **given})
    except InputError as error:
        event("refused")
        prefix, *quoted = str(error).split("\n")
        assert prefix.startswith("recipe, insert 1") and len(str(error)) < 900
        assert "it is empty" in prefix or set(quoted[1].strip()) == {"^"}
    else:
        latex = recipe_as_latex(recipe)
        assert latex.count("{") == latex.count("}") and load_recipe(recipe.to_dict()) == recipe
