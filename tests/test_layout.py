"""The source keeps the shape that docs/architecture.md describes."""

import collections
import re

from support import ROOT

from composer.plugins import all_operators

FILES = [file for package in ("composer", "operators") for file in (ROOT / package).rglob("*.py")]


def test_no_source_folder_holds_more_than_16_python_files():
    counts = collections.Counter(file.parent.relative_to(ROOT) for file in FILES)
    assert len(counts) > 20
    assert {str(folder): count for folder, count in counts.items() if count > 16} == {}


def test_every_operator_in_the_source_is_found_by_a_fresh_process(python):
    declared = r"^@operator\b.*\n(?:[^d].*\n)*def (\w+)"
    names = {name for file in FILES for name in re.findall(declared, file.read_text(), re.M)}
    program = "from composer.plugins import all_operators as a; print(*(o.name for o in a()))"
    assert names == set(python("-c", program).stdout.split()) == {o.name for o in all_operators()}


def test_every_path_that_the_architecture_page_names_exists():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`([\w/.]+(?:\.py|/))`", page))
    paths = [*FILES, *(ROOT / "tests").rglob("*.py"), *(ROOT / "docs").glob("*.py")]
    folders = {file.parent for file in paths} | {ROOT / "recipes", ROOT / "tests/samples"}
    known = [str(path) for path in paths] + [f"{folder}/" for folder in folders]
    assert len(named) > 40
    assert [name for name in named if not any(k.endswith(f"/{name}") for k in known)] == []
