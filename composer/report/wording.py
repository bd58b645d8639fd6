"""Formats numbers and lists for sentences and tables."""

import math
import unicodedata
from collections.abc import Iterable, Sequence

MISSING = "-"


def number(value: float | None, digits: int = 3) -> str:
    """Format a number to so many significant digits. Infinity, from failed runs, is "failed"."""
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "failed"
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def hypervolume_text(value: float) -> str:
    """Format a hypervolume with five decimals, since good fronts share their first digits."""
    return f"{value:.5f}" if 1e-3 <= value < math.inf else number(value)


def number_on_scale(value: float, span: float) -> str:
    """Format a value to about a thousandth of the `span` of its scale, however large it is."""
    if math.isinf(value):
        return str(value)
    size = abs(float(value) / float(span))
    return "0" if size < 1e-12 else number(value, 4 + int(math.log10(min(max(size, 1), 1e13))))


def point_text(values: Iterable[float], spans: Iterable[float]) -> str:
    """Format a point, such as "(0, 1.1)", given the span of each coordinate's scale."""
    return f"({', '.join(map(number_on_scale, values, spans))})"


def objective_names(maximize: Sequence[bool]) -> list[str]:
    """Return such names as "f1", and "f2 (max)" for an objective that is maximised."""
    return [f"f{k}{' (max)' if flag else ''}" for k, flag in enumerate(maximize, 1)]


def integer(value: float | None) -> str:
    """Format a number as an integer, with commas between the thousands."""
    return MISSING if value is None or math.isnan(value) else f"{value:,.0f}"


def percent(share: float | None) -> str:
    """Format a share as an integer percentage, which is 0% or 100% only when exactly so."""
    if share is None:
        return MISSING
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.01), 0.99):.0%}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 run" or "2 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def too_few_runs(count: int) -> str:
    """Return "1 run is too few" or the like, which a clause on what for should follow."""
    return f"{counted(count, 'run')} {'is' if count == 1 else 'are'} too few"


def listed(names: Sequence[str], most: int = 6) -> str:
    """Join names with commas and "and". A long list ends with a count of the rest."""
    shown = [*names[: most - 1], f"{len(names) - most + 1} more"] if len(names) > most else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def bracketed(stand_in: str) -> str:
    """Mark text as standing in for characters that a font lacks."""
    return f"\N{MATHEMATICAL LEFT ANGLE BRACKET}{stand_in}\N{MATHEMATICAL RIGHT ANGLE BRACKET}"


def code_points(characters: Iterable[str]) -> str:
    """Return a stand-in for characters that a font lacks, such as U+5DEE U+5206 in brackets."""
    return bracketed(" ".join(f"U+{ord(each):04X}" for each in characters))


def one_line(text: str) -> str:
    """Remove the line breaks and control codes that would break a table or a terminal."""
    kept = (" " if unicodedata.category(each) in ("Cc", "Cs") else each for each in text)
    return " ".join("".join(kept).split())
