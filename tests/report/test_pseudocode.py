"""`show --latex` says what the recipe does, and compiles."""

import re
import shutil
import subprocess

import pytest
from support import RECIPES, SAMPLES, VARIANTS

from composer import load_recipe
from composer.report.pseudocode.algorithm import recipe_as_latex

AWKWARD = {
    "extends": "de",
    "description": r"(μ, λ) & 100% \input{x} #1 $_^~",
    "params": {"N": 2, "σ_max": 1e-5, "größe_2": 1},  # noqa: RUF001
    "replace": {"mutation": {"propose": "x_a + F * N * σ_max / population * größe_2"}},  # noqa: RUF001
}


def latex_of(recipe):
    return recipe_as_latex(load_recipe(recipe))


def typeset(equation):
    step = {
        "propose": equation,
        "with": {name: 1 for name in "abc" if re.search(rf"\b{name}\b", equation)},
    }
    text = latex_of({"extends": "random_search", "step": [step, {"op": "evaluate"}]})
    return re.search(r"new trial .*?\\gets (.*)\$", text)[1].replace(r"\mathbf", "").strip()


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("a - (b - c)", "a - (b - c)"),
        ("(a - b) - c", "a - b - c"),
        ("(a + b) * -c", r"(a + b) \cdot (-c)"),
        ("a * (b % c)", r"a \cdot (b \bmod c)"),
        ("(-a) ** (b + 1)", "{(-a)}^{b + 1}"),
        ("(a + b) / c", r"\frac{a + b}{c}"),
        ("abs(x_best - x)", r"\lvert {x}_{\mathrm{best}} - {x}_{i}\rvert"),
        ("value_a", "f({x}_{a})"),
        ("uniform() + once(normal())", r"\mathcal{U}_{ij}(0, 1) + \mathcal{N}_{i}(0, 1)"),
        (
            "where(a < 1, b, c)",
            r"\begin{cases} b & \text{if } a < 1 \\{} c & \text{otherwise} \end{cases}",
        ),
    ],
)
def test_an_equation_keeps_its_meaning(equation, expected):
    assert typeset(equation) == expected


def test_an_operators_equation_has_the_recipes_symbols():
    assert r"$\mathbf{x}_{a}$ $+$ $F$" in latex_of("de")


def test_the_table_has_the_values_that_were_set(command):
    printed = command("show woa --latex --set b=3").out
    assert r"b & $b$ & $3$" in printed and r"2 \to 0" in printed


def test_a_file_goes_by_its_name_and_a_choice_by_its_value(tmp_path):
    (path := tmp_path / "mine.toml").write_text('extends = "hide_local"')
    text = latex_of(path)
    assert "{Settings of mine}" in text and r"the $\text{best}$ member" in text


def test_users_text_stays_text_and_their_names_keep_their_symbols():
    text = latex_of(AWKWARD)
    assert r"\input{x}" not in text and r"100\%" in text and "μ" not in text
    assert r"population & $\textit{population}$" in text and "N & $N$" in text


@pytest.mark.parametrize("name", [*RECIPES, *VARIANTS])
def test_every_recipe_has_its_stages_and_closes_its_blocks(name):
    recipe, text = load_recipe(name), latex_of(name)
    assert all(stage.split("/")[-1].replace("_", " ") in text for stage in recipe.stages())
    for kind in ("For", "If", "While"):
        assert text.count(rf"\{kind}{{") == text.count(rf"\End{kind}")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_it_compiles_alone_and_within_a_paper(tmp_path):
    sources = ["auto", "hho", "jso", "islands", "de_cma", SAMPLES / "equations_v1.toml", AWKWARD]
    for number, source in enumerate(sources):
        (tmp_path / f"{number}.tex").write_text(latex_of(source), encoding="utf-8")
    inputs = "".join(rf"\input{{{number}}}" for number in range(len(sources)))
    packages = r"\usepackage{amsmath,algorithm,algpseudocode,booktabs}"
    paper = rf"\documentclass{{article}}{packages}\begin{{document}}{inputs}\typeout{{All read}}"
    (tmp_path / "paper.tex").write_text(paper + r"\end{document}")
    for name in ("1", "paper"):
        line = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", name]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, check=False)
        if b".sty' not found" in done.stdout:
            pytest.skip("needs the algorithm packages")
        assert done.returncode == 0, done.stdout[-800:]
    assert b"All read" in done.stdout
