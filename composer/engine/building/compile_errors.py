"""Numba's complaint about a user's operator, with its line and the likely mend put first."""

import dis
import re
import traceback
from pathlib import Path
from typing import Any

import numba
from numba import NumbaError

from composer.errors import InputError, suggest
from composer.installation import ROOT
from operators.core.state import State
from operators.declaring.declaration import Operator

_MOST_LINES = 14
_PLACE = re.compile(r'File "(.+?)", line (\d+)|(?:Raised from|\bat) (\S+) \((\d+)[):]')
_LIBRARIES = (Path(numba.__file__).resolve().parent, ROOT / "operators", ROOT / "composer")


def compile_failure(operator: Operator, place: str, error: Exception) -> InputError:
    complaint = str(error) if isinstance(error, NumbaError) else f"{type(error).__name__}: {error}"
    lines = [text for text in complaint.splitlines() if text.strip()]
    file, line = _users_line(operator, error)
    return InputError(
        f'{file}, line {line} (operator "{operator.name}", in {place}): Numba cannot '
        f"compile this. {_mend(complaint)}\n\n" + "\n".join(lines[:_MOST_LINES])
    )


def _users_line(operator: Operator, error: Exception) -> tuple[str, int]:
    """The innermost place in the user's code. Numba names its places from the inside out."""
    code = operator.function.__code__
    if "(context manager)" in str(error):  # Numba keeps no place for this one.
        withs = (each.positions for each in dis.get_instructions(code) if "WITH" in each.opname)
        return code.co_filename, getattr(next(withs, None), "lineno", None) or code.co_firstlineno
    places = [(f or g, int(n or m)) for f, n, g, m in _PLACE.findall(str(error))]
    places += [(where.filename, where.line) for where in _places_in_hand(error)]
    for file, line in places:
        path = Path(file).resolve()
        if path == Path(code.co_filename).resolve():
            return code.co_filename, line
        if path.is_file() and not any(map(path.is_relative_to, _LIBRARIES)):
            return str(path), line
    return code.co_filename, code.co_firstlineno


def _places_in_hand(error: Exception) -> list[Any]:
    """Where the compiler was, innermost first: not every error of its says so."""
    holders = [frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__)]
    found = (getattr(holder, "loc", None) for holder in (error, *reversed(holders)))
    return [where for where in found if getattr(where, "line", 0) > 0]


def _mend(complaint: str) -> str:
    if found := re.search(r"Unknown attribute '(\w+)' of type \w*State", complaint):
        methods = (name for name, value in vars(State).items() if callable(value))
        names = [name for name in methods if not name.startswith("_")]
        names += re.findall(r"^ {8}(\w+): ", State.__doc__ or "", re.M)  # Its public attributes.
        return f'The state has no "{found[1]}". {suggest(found[1], names)}'
    if complaint.startswith("KeyError"):
        return f"Check the name {complaint.removeprefix('KeyError: ')} against the memory's fields."
    if found := re.search(r"Untyped global name '(\w+)'.*'function'", complaint):
        return f"Put @numba.njit on {found[1]}."
    if re.search(r"Uniforms|Normals|core.streams\.py", complaint):
        return (
            "A table of random numbers is no array: read it as table[i, j], or make a row with "
            "np.array([state.normal() for _ in range(state.dim)])."
        )
    return "It supports only part of Python and NumPy, so try writing that line as a plain loop."
