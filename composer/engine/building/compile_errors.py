"""Explaining why Numba cannot compile a user's operator: its line first, and a likely fix."""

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
_LOCATION = re.compile(r'File "(.+?)", line (\d+)|(?:Raised from|\bat) (\S+) \((\d+)[):]')
_LIBRARIES = (Path(numba.__file__).resolve().parent, ROOT / "operators", ROOT / "composer")


def compile_failure(operator: Operator, place: str, error: Exception) -> InputError:
    """The error to raise for a user's operator that does not compile."""
    message = str(error) if isinstance(error, NumbaError) else f"{type(error).__name__}: {error}"
    lines = [text for text in message.splitlines() if text.strip()]
    file, line = _users_line(operator, error)
    return InputError(
        f'{file}, line {line} (operator "{operator.name}", in {place}): Numba cannot '
        f"compile this. {_suggested_fix(message)}\n\n" + "\n".join(lines[:_MOST_LINES])
    )


def _users_line(operator: Operator, error: Exception) -> tuple[str, int]:
    """The innermost file and line in the user's code. Numba lists them from the inside out."""
    code = operator.function.__code__
    if "(context manager)" in str(error):  # Numba keeps no location for this error.
        withs = (each.positions for each in dis.get_instructions(code) if "WITH" in each.opname)
        return code.co_filename, getattr(next(withs, None), "lineno", None) or code.co_firstlineno
    locations = [(f or g, int(n or m)) for f, n, g, m in _LOCATION.findall(str(error))]
    locations += [(where.filename, where.line) for where in _compiler_locations(error)]
    for file, line in locations:
        path = Path(file).resolve()
        if path == Path(code.co_filename).resolve():
            return code.co_filename, line
        if path.is_file() and not any(map(path.is_relative_to, _LIBRARIES)):
            return str(path), line
    return code.co_filename, code.co_firstlineno


def _compiler_locations(error: Exception) -> list[Any]:
    """The locations that the compiler was at, innermost first. Not every error names them."""
    holders = [frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__)]
    found = (getattr(holder, "loc", None) for holder in (error, *reversed(holders)))
    return [where for where in found if getattr(where, "line", 0) > 0]


def _suggested_fix(message: str) -> str:
    if found := re.search(r"Unknown attribute '(\w+)' of type \w*State", message):
        methods = (name for name, value in vars(State).items() if callable(value))
        names = [name for name in methods if not name.startswith("_")]
        names += re.findall(r"^ {8}(\w+): ", State.__doc__ or "", re.M)  # Its public attributes.
        return f'The state has no "{found[1]}". {suggest(found[1], names)}'
    if message.startswith("KeyError"):
        return f"Check the name {message.removeprefix('KeyError: ')} against the memory's fields."
    if found := re.search(r"Untyped global name '(\w+)'.*'function'", message):
        return f"Put @numba.njit on {found[1]}."
    if re.search(r"Uniforms|Normals|core.streams\.py", message):
        return (
            "A table of random numbers is no array: read it as table[i, j], or make a row with "
            "np.array([state.normal() for _ in range(state.dim)])."
        )
    return "It supports only part of Python and NumPy, so try writing that line as a plain loop."
