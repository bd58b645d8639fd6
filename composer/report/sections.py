"""The sections of a report and their order, for the page, the LaTeX and the files of tables."""

from collections.abc import Iterable, Iterator

import attrs

from composer.report.analysis.study import Analysis
from composer.report.figures import parts as part_figures
from composer.report.figures import performance, ranks
from composer.report.figures.drawing import Plot
from composer.report.figures.fronts import front_plots
from composer.report.figures.tours import tour_plots
from composer.report.tables import overview, paper
from composer.report.tables import parts as part_tables
from composer.report.tables.fronts import scaling_table
from composer.report.tables.gaps import gap_table
from composer.report.tables.table import Table
from composer.report.text.audit_findings import audit_findings
from composer.report.text.findings import describe_friedman, findings

Item = str | Table | Plot
ABLATION_FOLDER = "ablation"


@attrs.frozen
class Section:
    """A heading with its paragraphs, tables and figures."""

    title: str
    items: tuple[Item, ...]


def sections(analysis: Analysis) -> list[Section]:
    """Return the sections on the study as a whole. Each problem's figure and table follow them.

    To add a section, add its title and items to `contents`. An item that is None is dropped, and so
    is a section with no items.
    """
    designs = (each for each in analysis.comparisons if each.problem.is_design)
    is_factorial, has_fronts = bool(analysis.outline.factors), analysis.outline.has_fronts
    tests = "Tests across problems" if len(analysis.comparisons) > 1 else "Ranks"
    contents: dict[str, Iterable[Item | None]] = {
        "What each part does": _effects(analysis) if analysis.outline.is_ablation else (),
        "Results": () if is_factorial else paper.mean_tables(analysis),
        "Scaling and reference point": [scaling_table(analysis)],
        "Gap to the best known": () if is_factorial else [gap_table(analysis)],
        tests: () if is_factorial else _tests(analysis),
        "Best designs": () if is_factorial else map(paper.design_table, designs),
        "Best tours": () if is_factorial else tour_plots(analysis),
        "Fronts": front_plots(analysis) if has_fronts else (),
        "Sensitivity": part_figures.sensitivity_plots(analysis),
        "How the search goes": _traces(analysis),
        "Ablation": _own_ablation(analysis.ablation) if analysis.ablation else (),
        "Audit": _audits(analysis),
        "Time to reach a target": () if has_fronts else [performance.ecdf_plot(analysis)],
    }
    found = (Section(title, tuple(filter(None, items))) for title, items in contents.items())
    return [section for section in found if section.items]


def all_tables(analysis: Analysis, shown: list[Section]) -> list[Table]:
    """Return the tables for tables.md and tables.tex."""
    tables = [item for section in shown for item in section.items if isinstance(item, Table)]
    tables.append(overview.median_table(analysis))
    return tables + [overview.comparison_table(each) for each in analysis.comparisons]


def all_plots(analysis: Analysis, shown: list[Section]) -> list[Plot]:
    """Return the plots for the folder of figures, one of each name."""
    plots = [*performance.comparison_plots(analysis), ranks.rank_plot(analysis)]
    plots += [item for section in shown for item in section.items if isinstance(item, Plot)]
    return list({plot.name: plot for plot in plots}.values())


def _effects(analysis: Analysis) -> list[Item | None]:
    return [part_tables.effect_table(analysis), part_figures.effect_plot(analysis)]


def _traces(analysis: Analysis) -> list[Item | None]:
    return [part_figures.diversity_plot(analysis), part_tables.stage_table(analysis)]


def _tests(analysis: Analysis) -> Iterator[Item | None]:
    """Yield the signed-rank tables, and each ranking's test, figure and table."""
    yield from paper.signed_rank_tables(analysis)
    for position, ranking in enumerate(analysis.rankings):
        if ranking.p is not None:
            yield describe_friedman(ranking, ranking.p)
            yield ranks.difference_plot(ranking, position)
        elif position == 0 and len(ranking.mean_ranks) > 1:
            yield ranks.rank_plot(analysis)
        yield overview.ranking_table(analysis, ranking)


def _own_ablation(ablation: Analysis) -> Iterator[Item | None]:
    """Yield a summary of the ablation that belongs to a study."""
    yield " ".join(findings(ablation))
    tests = () if ablation.outline.factors else paper.signed_rank_tables(ablation)
    for item in (*_effects(ablation), *tests, *_traces(ablation)):
        yield attrs.evolve(item, name=f"ablation-{item.name}") if isinstance(item, Plot) else item
    yield f'The folder "{ABLATION_FOLDER}" has its whole report.'


def _audits(analysis: Analysis) -> Iterator[Item]:
    for audit in analysis.outline.audits:
        yield " ".join(audit_findings(audit))
        if audit.evidence:
            yield paper.audit_table(audit)
