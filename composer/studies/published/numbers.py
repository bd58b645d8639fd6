"""Reads a mean, and perhaps its deviation, as papers print them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

_NUMBER = r"[-+]?(?:\d{1,3}(?:[ ']\d{3})+(?!\d)[\d.,]*|[\d.,]*\d\.?)(?: ?[eE] ?[-+]? ?\d{1,3})?"
_MARKS = r"[-+=≈~*†‡§↑↓]|\([-+=≈~]\)|\(?\[\d+\]\)?"
_CELL = re.compile(
    rf"(?P<mean>{_NUMBER})(?: ?(?:{_MARKS}))?"
    rf"(?: ?± ?(?P<after>{_NUMBER})| ?\( ?±? ?(?P<within>{_NUMBER}) ?\))?(?: ?(?:{_MARKS}))*"
)
_MISSING = re.compile(r"(?i)-*|n/?a|n\.a\.|#n/a|nan|null|none|\?|/|\\n")
_POWER = re.compile(r" ?(?:[\u00d7x·*]|\\times|\\cdot) ?10 ?(?:\^|\*\*) ?[({]?([-+]?\d+)[)}]?")
_SUPERSCRIPTS = re.compile("(?<=10)[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")
_UNSEEN = dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\ufeff\u00ad"))
_GROUPED = r"[1-9]\d{0,2}(?:%s\d{3})+"


class Printed(NamedTuple):
    """A number as it was printed."""

    value: float
    rounding: float
    """Half a unit of its last digit. Spreadsheets drop final zeros, so three digits are assumed."""


def tidy(text: str) -> str:
    """Return a cell without its emphasis, and with plain digits, dashes and spaces."""
    text = _SUPERSCRIPTS.sub(r"^\g<0>", text.translate(_UNSEEN))
    text = unicodedata.normalize("NFKC", text).translate(_DASHES).replace("\u2019", "'")
    text = _POWER.sub(r"e\1", text.replace("$", ""))
    text = re.sub(r"\+/-|\+-(?= ?\d)|\\pm", "±", text).replace(r"\approx", "≈")
    text = re.sub(r"\\(?:textbf|mathbf|bf|underline|emph|textit)\b|[{}]|\\(?=[_%])", "", text)
    text = " ".join(text.split())
    return re.sub(r"\*\*(.+?)\*\*|^'(.*)|^=\"(.*)\"$", lambda m: "".join(m.groups("")), text)


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def numbers_in(cell: str) -> list[str]:
    """Return the texts of a cell's mean and any deviation, or none if it has another form."""
    found = _CELL.fullmatch(cell)
    return [text for text in found.groups() if text] if found else []


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that the cells show, or None if they show neither or both."""
    marks = {_evident_mark(text) for cell in cells for text in numbers_in(cell)} - {None}
    return marks.pop() if len(marks) == 1 else None


def _evident_mark(text: str) -> str | None:
    """Return a number's decimal mark, or None if its text leaves that open, as "1,234" does."""
    digits = re.split("[eE]", text)[0].strip("+- ")
    marks = re.findall("[.,]", digits)
    if not marks:
        return None
    if len(set(marks)) == 2:
        return marks[-1]
    if len(marks) > 1:
        return "." if marks[0] == "," else ","
    may_be_grouped = re.fullmatch(_GROUPED % "[.,]", digits) and "e" not in text.lower()
    return None if may_be_grouped else marks[0]


def read_number(text: str, usual_mark: str | None) -> Printed:
    """Read a number, or raise a `ValueError` that says why it cannot be read."""
    mark = _evident_mark(text) or usual_mark
    if mark is None and "," in text:
        raise ValueError('its comma may mark decimals or thousands. Add decimal = "," or "."')
    group = "." if mark == "," else ","
    plain = re.sub("[ ']", "", text)
    integer_part = re.split(rf"[eE\{mark or '.'}]", plain)[0].lstrip("+-")
    try:
        if group in plain and not re.fullmatch(_GROUPED % re.escape(group), integer_part):
            raise ArithmeticError
        number = Decimal(plain.replace(group, "").replace(",", "."))
        if not math.isfinite(number):
            raise ArithmeticError
    except ArithmeticError:
        raise ValueError("it is no number. Mend it") from None
    last = min(int(number.as_tuple().exponent), number.adjusted() - 2)
    return Printed(float(number), 0.5 * 10.0**last if number else 0.0)
