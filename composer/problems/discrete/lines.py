"""Reading a text file of numbers, with errors that name the line."""

import collections
import gzip
import math
import os
import unicodedata
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from composer.documents import read_file
from composer.encodings import decode
from composer.errors import InputError, shown
from operators.core.state import Reals

_GZIP = b"\x1f\x8b"
_GET_IT_AGAIN = "Correct it, or get the file again."


class Line(NamedTuple):
    """A line that is not blank. Its `number` is from 1."""

    number: int
    text: str

    @property
    def words(self) -> list[str]:
        return self.text.split()


class Lines:
    """The lines of a file, however it was saved, and gzipped or not."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, raw = path, read_file(os.path.expanduser(path))
        try:
            text, _ = decode(gzip.decompress(raw) if raw.startswith(_GZIP) else raw)
        except (UnicodeDecodeError, OSError, EOFError, zlib.error):
            raise InputError(f"{path}: not a text file, or a damaged one. Get it again.") from None
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").rstrip("\x1a")
        text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
        numbered = enumerate(text.replace("\r", "\n").split("\n"), 1)
        self.all = [Line(number, line.strip()) for number, line in numbered if line.strip()]
        if not self.all:
            raise InputError(f"{path}, line 1: the file is empty. Get it again.")

    def error(self, line: Line, fault: str, fix: str = _GET_IT_AGAIN) -> InputError:
        return InputError(f"{self.path}, line {line.number}: {fault}. {fix}")

    def numbers(self, line: Line, what: str, count: int | None = None) -> list[float]:
        """Return a line's numbers, which are `what`. There must be `count`, if that is given."""
        found = []
        for word in line.words:
            try:
                found.append(float(word))
            except ValueError:
                found.append(math.nan)
            if not math.isfinite(found[-1]) or "_" in word:
                raise self.error(line, f"{shown(word)} is no number, and it stands in {what}")
        if count not in (None, len(found)):
            raise self.error(line, f"{what} should be {count} numbers, and there are {len(found)}")
        return found

    def size(self, line: Line, number: float, what: str) -> int:
        """Return a number that counts something."""
        if number < 1 or number % 1:
            raise self.error(line, f"{what} is {number:g}, and must be a whole number above 0")
        return int(number)

    def table(self, lines: Sequence[Line], head: Line, what: str, count: int) -> Reals:
        """Return the `count` numbers of these lines, which follow `head` and may wrap anywhere."""
        rows = [self.numbers(line, what) for line in lines]
        if (found := sum(map(len, rows))) == count:
            return np.array([number for row in rows for number in row])
        fault = f"{what} should be {count:,} numbers by line {head.number}, and there are {found:,}"
        raise self.error(_likely_fault(lines, count - found) or head, fault)

    def refuse_negative(self, lines: Sequence[Line], what: str) -> None:
        for line in lines:
            if (lowest := min(self.numbers(line, what))) < 0:
                raise self.error(line, f"{what} cannot be negative, and one is {lowest:g}")


def _likely_fault(lines: Sequence[Line], missing: int) -> Line | None:
    """Return the only line that is `missing` numbers shorter than is usual, or else the last."""
    if not lines:
        return None
    [(usual, _)] = collections.Counter(len(line.words) for line in lines).most_common(1)
    odd = [line for line in lines if len(line.words) + missing == usual]
    return odd[0] if len(odd) == 1 else lines[-1]
