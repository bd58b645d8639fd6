"""The report as one HTML page that needs no other file."""

import base64

import jinja2

from composer.report.analysis.study import Analysis
from composer.report.figures import performance
from composer.report.figures.drawing import Plot
from composer.report.sections import Section
from composer.report.tables import overview
from composer.report.text.cautions import cautions, versions
from composer.report.text.findings import findings
from composer.report.text.method import method
from composer.report.wording import counted

MOST_OPEN_PROBLEMS = 6


def to_html(analysis: Analysis, sections: list[Section]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("composer.report.formats", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(embedded=_embed, counted=counted)
    environment.tests.update(plot=lambda item: isinstance(item, Plot))
    comparisons = analysis.comparisons
    plots = performance.comparison_plots(analysis)
    tables = map(overview.comparison_table, comparisons)
    return environment.get_template("page.html").render(
        runs_done=analysis.runs_done,
        outline=analysis.outline,
        findings=findings(analysis),
        cautions=cautions(analysis),
        method=method(analysis),
        versions=versions(analysis),
        sections=sections,
        medians=overview.median_table(analysis),
        problems=list(zip(comparisons, plots, tables, strict=True)),
        folded=len(comparisons) > MOST_OPEN_PROBLEMS or bool(analysis.outline.factors),
    )


def _embed(plot: Plot) -> str:
    """Return a plot as an SVG data URL."""
    return "data:image/svg+xml;base64," + base64.b64encode(plot.render("svg")).decode()
