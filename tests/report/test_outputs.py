import base64
import csv
import io
import re
from xml.etree import ElementTree

import attrs
import numpy as np
import pytest
from markdown_it import MarkdownIt
from rich.console import Console

from composer.report.analysis.study import analyse
from composer.report.figures import performance
from composer.report.folder import write_report
from composer.report.formats import latex
from composer.report.formats.terminal import print_analysis
from composer.report.tables.overview import median_table
from composer.results.records import Criteria

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

NAMES = ["<b>", "=1+1", "a_b%", "_$\\x$", "[/red]|*x*", "'); DROP TABLE runs; --"]
VALUES = np.arange(1.0, 9)
CRITERIA = Criteria("a")


@pytest.fixture
def awkward(store_of):
    return store_of({"<b>": {name: VALUES * 10**power for power, name in enumerate(NAMES)}})


def texts_in(svg):
    return {element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")}


def shown(analysis, width):
    console = Console(file=io.StringIO(), width=width)
    print_analysis(analysis, console)
    return console.file.getvalue()


@pytest.mark.slow
def test_awkward_names_stay_text_in_every_file(awkward, tmp_path):
    write_report(awkward, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "&lt;b&gt;" in page
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    assert len(images) == 3
    assert all(set(NAMES) <= texts_in(base64.b64decode(image)) for image in images)
    assert not re.search(r'<script|<link|href=|src="(?!data:)', page)

    for name in ("runs.csv", "summary.csv"):
        rows = csv.DictReader((tmp_path / name).read_text().splitlines())
        assert {row["recipe"] for row in rows} == {*NAMES, "'=1+1"} - {"=1+1"}

    markdown = MarkdownIt().enable("table").render((tmp_path / "tables.md").read_text())
    cells = set(re.findall(r"<td[^>]*>(.*?)</td>", markdown))
    assert {"&lt;b&gt;", *NAMES[1:]} <= cells

    tex = (tmp_path / "tables.tex").read_text()
    assert r"a\_b\% &" in tex
    assert r"\textless{}b\textgreater{} &" in tex
    assert r"\_\$\textbackslash{}x\$ &" in tex


def test_awkward_names_stay_text_in_the_terminal(awkward):
    text = shown(analyse(awkward), 200)
    assert all(f"\n{name} " in text for name in NAMES)


def test_a_narrow_terminal_drops_columns_and_cuts_no_number(awkward):
    wide, narrow = shown(analyse(awkward), 200), shown(analyse(awkward), 60)
    assert "deviation" in wide
    assert "deviation" not in narrow
    assert "4.5e5" in narrow
    assert "…" not in narrow


def test_an_error_of_zero_is_drawn_on_a_labelled_floor(store_of):
    [comparison] = analyse(store_of({"p": {"a": np.zeros(5), "b": VALUES}})).comparisons
    convergence = performance.draw_comparison(comparison, CRITERIA).axes[0]
    assert convergence.lines[0].get_ydata()[-1] == -12
    assert convergence.get_yticklabels()[0].get_text() == "≤10⁻¹²"
    convergence = performance.draw_comparison(attrs.evolve(comparison, floor=0.0), CRITERIA).axes[0]
    assert convergence.get_yticklabels()[0].get_text() == "0"


def test_a_curve_ends_where_its_recipe_stopped(store_of):
    [comparison] = analyse(
        store_of({"p": {"a": VALUES, "b": VALUES}}, spent={"b": 10_000})
    ).comparisons
    lines = performance.draw_comparison(comparison, CRITERIA).axes[0].lines
    assert [line.get_xdata()[-1] for line in lines] == [2, 4]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        ([0.0, 0.0], {}, "share the lowest median error, 0."),
        ([np.inf, np.inf], {}, "Every run failed"),
        ([-3.0], {"minimum": None}, "lowest median value, -3."),
        ([1e-300, 1e300, 1e300], {"tie_floor": 0.0}, "lowest median error, 1e300."),
    ],
)
def test_degenerate_results_still_get_a_report(store_of, tmp_path, values, options, expected):
    write_report(store_of({"p": dict.fromkeys("abc", values)}, **options), tmp_path)
    assert expected in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_figures_are_exported_under_safe_names(store_of, tmp_path):
    write_report(store_of({"../up": {"a": VALUES}}), tmp_path, figures=["pdf", "svg"])
    files = {path.name: path.read_bytes() for path in (tmp_path / "figures").iterdir()}
    stems = ("01-up-2-d", "ecdf", "ranks")
    assert set(files) == {f"{stem}.{kind}" for stem in stems for kind in ("pdf", "svg")}
    assert files["ecdf.pdf"].startswith(b"%PDF")
    assert "Runtime ECDF" in texts_in(files["ecdf.svg"])


def test_twenty_recipes_get_distinct_lines_and_latex_tables_that_fit_a_page(store_of):
    analysis = analyse(store_of({"p": {f"r{index}": VALUES + index for index in range(20)}}))
    lines = performance.draw_ecdf(analysis).axes[0].lines
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == 20
    columns = re.findall(r"begin\{longtable\}\{(\w+)\}", latex.to_latex([median_table(analysis)]))
    assert columns == ["lrrrrrr"] * 3 + ["lrr"]
