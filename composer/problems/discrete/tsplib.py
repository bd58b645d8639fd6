"""Reading TSPLIB's symmetric and asymmetric tours (Reinelt 1991)."""

import re
from collections.abc import Callable

import numpy as np

from composer.errors import shown, suggest
from composer.machine import check_memory
from composer.problems.discrete.instance import Instance
from composer.problems.discrete.lines import Line, Lines
from operators.core.state import Reals

_KEYWORD = re.compile(r"([A-Za-z][A-Za-z_]*)\s*(:?)\s*(.*)")
_SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION", "TOUR_SECTION")
# TSPLIB's own values, on which its optima depend.
_PI, _EARTH_RADIUS = 3.141592, 6378.388
# A triangle by columns is the other triangle by rows, which is all one for symmetric weights.
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}
# The words that are held for each pair of cities while a problem is read and run.
_WORDS_PER_PAIR = 6


def check_city_count(count: int, place: str) -> None:
    """Refuse a tour whose table of distances cannot fit in memory."""
    check_memory(_WORDS_PER_PAIR * count**2, f"{place} with {count:,} cities", "Use fewer cities.")


def _gaps(points: Reals) -> list[Reals]:
    return [abs(axis[:, None] - axis) for axis in points.T]


def _squares(points: Reals) -> Reals:
    return np.sum([gap**2 for gap in _gaps(points)], axis=0)


def euclidean(points: Reals) -> Reals:
    """Return the distances between points, each rounded to the nearest integer."""
    return np.floor(np.sqrt(_squares(points)) + 0.5)


def _degrees(points: Reals) -> Reals:
    """Convert angles that are written as DDD.MM, in degrees and minutes."""
    return np.trunc(points) + 5.0 * (points - np.trunc(points)) / 3.0


def _geographical(points: Reals) -> Reals:
    latitude, longitude = (_PI * _degrees(points) / 180.0).T
    q1 = np.cos(longitude[:, None] - longitude)
    q2, q3 = np.cos(latitude[:, None] - latitude), np.cos(latitude[:, None] + latitude)
    cosine = np.clip(0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3), -1.0, 1.0)
    return np.floor(_EARTH_RADIUS * np.arccos(cosine) + 1.0)


_METRICS: dict[str, Callable[[Reals], Reals]] = {
    **dict.fromkeys(("EUC_2D", "EUC_3D"), euclidean),
    **dict.fromkeys(("MAN_2D", "MAN_3D"), lambda p: np.floor(np.sum(_gaps(p), axis=0) + 0.5)),
    **dict.fromkeys(("MAX_2D", "MAX_3D"), lambda p: np.floor(np.max(_gaps(p), axis=0) + 0.5)),
    "CEIL_2D": lambda points: np.ceil(np.sqrt(_squares(points))),
    "ATT": lambda points: np.ceil(np.sqrt(_squares(points) / 10.0)),
    "GEO": _geographical,
}


class _File:
    """A TSPLIB file, cut into its settings and its sections."""

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        self.heads: dict[str, Line] = {}
        """The line of each keyword, with only the text that follows the keyword."""
        self.sections: dict[str, list[Line]] = {}
        section: list[Line] | None = None
        for line in lines.all:
            found = _KEYWORD.fullmatch(line.text)
            key = found[1].upper() if found else ""
            if key == "EOF":
                break
            if found and (found[2] or key.endswith("_SECTION")):
                section = self._begin(key, Line(line.number, found[3]))
            elif section is not None:
                section.append(line)
            else:
                fault = f"{shown(line.text)} is no setting, and stands in no section"
                raise lines.error(line, fault, "A TSPLIB file begins with lines like TYPE: TSP.")

    def _begin(self, key: str, head: Line) -> list[Line] | None:
        """Record a keyword, and return its list of lines if it opens a section."""
        if key in self.heads and key != "COMMENT":
            raise self.lines.error(head, f"{key} is given twice", "Keep one.")
        self.heads[key] = head
        if not key.endswith("_SECTION"):
            return None
        if key not in _SECTIONS:
            raise self.lines.error(head, f"{key} is not supported", suggest(key, _SECTIONS))
        return self.sections.setdefault(key, [head] if head.text else [])

    def head(self, key: str) -> Line:
        """Return the line of a keyword that the file must have."""
        if key not in self.heads:
            first = next((self.heads[name] for name in self.sections), self.lines.all[-1])
            line = self.lines.all[-1] if key in _SECTIONS else first
            raise self.lines.error(line, f"{key} is missing")
        return self.heads[key]

    def word(self, key: str, allowed: tuple[str, ...]) -> str:
        """Return a setting's first word, which must be one of these."""
        head = self.head(key)
        if (word := "".join(head.words[:1]).upper()) not in allowed:
            fix = f"Give a file with one of: {', '.join(allowed)}."
            raise self.lines.error(head, f"{key} is {shown(head.text)}", fix)
        return word

    def points(self, key: str, count: int, axes: int) -> Reals:
        """Return the coordinates of a section, in the order of the cities' numbers."""
        head, lines, by_city = self.head(key), self.lines, {}
        for line in self.sections[key]:
            city, *point = lines.numbers(line, "a city's number and coordinates", axes + 1)
            if city % 1 or not 1 <= city <= count or city in by_city:
                cause = "listed twice" if city in by_city else f"not from 1 to DIMENSION, {count}"
                raise lines.error(line, f"city {city:g} is {cause}")
            by_city[city] = point
        if len(by_city) < count:
            lacking = next(city for city in range(1, count + 1) if city not in by_city)
            line = [head, *self.sections[key]][min(lacking, len(by_city))]
            raise lines.error(line, f"{key} lacks city {lacking} of the {count} in DIMENSION")
        return np.array([by_city[city] for city in sorted(by_city)])

    def weights(self, count: int) -> Reals:
        """Return the table of explicit weights."""
        form = self.word("EDGE_WEIGHT_FORMAT", ("FULL_MATRIX", *_TRIANGLES))
        head, section = self.head("EDGE_WEIGHT_SECTION"), self.sections["EDGE_WEIGHT_SECTION"]
        if form == "FULL_MATRIX":
            return self.lines.table(section, head, "the weights", count**2).reshape(count, count)
        indices, diagonal = _TRIANGLES[form]
        size = count * (count - 1 if diagonal else count + 1) // 2
        numbers = self.lines.table(section, head, "the weights", size)
        (rows, columns), table = indices(count, diagonal), np.zeros((count, count))
        table[rows, columns] = table[columns, rows] = numbers
        return table


def read_tours(lines: Lines) -> list[Instance]:
    """Read a TSPLIB file, which holds one problem."""
    file = _File(lines)
    if "TYPE" in file.heads:
        file.word("TYPE", ("TSP", "ATSP"))
    head = file.head("DIMENSION")
    count = lines.size(head, lines.numbers(head, "DIMENSION", 1)[0], "DIMENSION")
    metric, points = file.word("EDGE_WEIGHT_TYPE", ("EXPLICIT", *_METRICS)), None
    if metric == "EXPLICIT":
        distances = file.weights(count)
    else:
        points = file.points("NODE_COORD_SECTION", count, 3 if "3D" in metric else 2)
        check_city_count(count, str(lines.path))
        distances = _METRICS[metric](points)
        points = _degrees(points)[:, ::-1] if metric == "GEO" else points[:, :2]
    if "DISPLAY_DATA_SECTION" in file.sections:
        points = file.points("DISPLAY_DATA_SECTION", count, 2)
    np.fill_diagonal(distances, 0.0)
    return [Instance(count, distances, coordinates=points)]
