"""Numba's complaint about a user's operator, with its line and the likely mend put first."""

import re

from numba import NumbaError

from composer.errors import InputError, suggest
from operators.compiler.declaration import Operator
from operators.core.state import State

_MOST_LINES = 14


def compile_failure(operator: Operator, place: str, error: NumbaError) -> InputError:
    code, where = operator.function.__code__, getattr(error, "loc", None)
    line = where.line if where and where.filename == code.co_filename else code.co_firstlineno
    lines = [text for text in str(error).splitlines() if text.strip()]
    return InputError(
        f'{code.co_filename}, line {line} (operator "{operator.name}", in {place}): Numba cannot '
        f"compile this. {_mend(str(error))}\n\n" + "\n".join(lines[:_MOST_LINES])
    )


def _mend(complaint: str) -> str:
    if found := re.search(r"Unknown attribute '(\w+)' of type (Checked)?State", complaint):
        methods = (name for name, value in vars(State).items() if callable(value))
        names = [name for name in (*State.__annotations__, *methods) if not name.startswith("_")]
        return f'The state has no "{found[1]}". {suggest(found[1], names)}'
    if found := re.search(r"Untyped global name '(\w+)'.*'function'", complaint):
        return f"Put @numba.njit on {found[1]}."
    if re.search(r"Uniforms|Normals|core.streams\.py", complaint):
        return (
            "A table of random numbers is no array: read it as table[i, j], or make a row with "
            "np.array([state.normal() for _ in range(state.dim)])."
        )
    return "It supports only part of Python and NumPy, so try writing that line as a plain loop."
