"""The docs' examples run, their links lead somewhere, and their references follow the code."""

import re
import runpy
import sys

import pytest
from support import RECIPES, ROOT, VARIANTS

import composer
from composer.equations import vocabulary
from composer.recipes import values
from composer.recipes.composition import layers
from composer.recipes.parsing import steps
from composer.studies.planning import study_file
from composer.tuning import plan

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUNNABLE = ("solving", "recipes", "equations", "hybrids", "operators", "studies")
RUNNABLE += ("suites", "discrete", "objectives", "rivals", "ablations")
RUNNABLE += (
    "variables",
    "constraints",
    "noise",
    "results",
    "expensive",
    "parallel",
    "ask_and_tell",
)


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name):
    return re.findall(r"^```(\w+)\n(.*?)^```", read(name), re.M | re.S)


def save_named_files(name, folder):
    """A block whose first line is a comment with a file's name is that file."""
    for _, text in blocks(name):
        if named := re.match(r"# (\w+\.(toml|py|csv))\n", text):
            (folder / named[1]).write_text(text)


@pytest.mark.one_case_in(2)
@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["README.md", *(f"docs/{name}.md" for name in RUNNABLE)],
)
def test_a_pages_python_and_commands_run(name, command, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    save_named_files(name, tmp_path)
    names, ran = {}, 0
    for language, text in blocks(name):
        if language == "python" and not text.startswith("# "):
            exec(compile(text, f"<{name}>", "exec"), names)
            ran += 1
        for line in re.findall(r"^metacomposer (.*)", text, re.M) if language == "sh" else ():
            assert command(line.partition(" #")[0]).out
            ran += 1
    assert ran


def test_the_tuning_pages_space_is_valid(tmp_path):
    save_named_files("docs/tuning.md", tmp_path)
    assert (
        len(plan.load_plan(composer.load_recipe("hide"), tmp_path / "space.toml", {}).space.axes)
        == 8
    )


def test_the_reference_pages_are_what_the_code_says():
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "Run: python docs/generate.py"


@pytest.mark.slow
def test_every_recipe_has_a_family_a_source_and_the_audits_verdict():
    page = read("docs/reference/recipes.md")
    assert all(each.family and each.reference for each in map(composer.load_recipe, RECIPES))
    assert page.count("Audit: ") == len(RECIPES + VARIANTS) and "not run" not in page
    for name in ("gwo", "jade"):
        verdict = re.search(rf"### `{name}`.*?Audit: (.*?)\n", page, re.S)[1]
        assert ("centre-biased" in verdict) == composer.audit(name, workers=1).centre_biased


def code_words(text):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))


def test_the_grammars_tables_have_exactly_the_grammars_keys():
    page = read("docs/recipes.md")
    first_cells = code_words(" ".join(re.findall(r"^\| (`[^{].*?) \|", page, re.M)))
    file_keys = {"format", "extends", "variants", "ablations", *layers.LAYER_KEYS}
    assert first_cells == file_keys | {*steps.COMPANIONS, "min_evaluations", "population"}
    companions = {key for keys in steps.COMPANIONS.values() for key in keys}
    assert companions | {*values.CURVES, *values.SIZE_KEYS} <= code_words(page)


def test_every_word_of_an_equation_is_described():
    names = {*vocabulary.CALLS, *vocabulary.NUMBERS, *vocabulary.POINTS, *vocabulary.OF_TRIAL}
    endings = {*vocabulary.PLAIN_ENDINGS, *vocabulary.CALLED_ENDINGS} - set("bcd")
    assert names | {f"_{end}" for end in endings} <= code_words(read("docs/equations.md"))


@pytest.mark.parametrize(("name", "keys"), [("studies", study_file.KEYS), ("tuning", plan.KEYS)])
def test_every_key_of_a_study_or_search_file_is_described(name, keys):
    assert set(keys) <= code_words(read(f"docs/{name}.md"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_exported_name_exists_and_is_typed():
    assert all(getattr(composer, name) is not None for name in composer.__all__)
    assert (ROOT / "composer/py.typed").exists()


@pytest.mark.slow
def test_the_readmes_hybrid_is_the_demos_and_does_what_the_readme_says():
    assert f"# my_hybrid.toml\n{read('examples/my_hybrid.toml')}```" in read("README.md")
    summary = composer.study(ROOT / "examples/parents.toml", workers=1).summary
    verdicts = {
        parent: [row["verdict"] for row in summary if row["recipe"] == parent]
        for parent in ("de", "ipsa")
    }
    assert verdicts["de"] == ["loss"] * 6 and {"win", "loss"} <= set(verdicts["ipsa"])
