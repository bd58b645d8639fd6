"""A piece of code as its author wrote it, which unlike its bytecode is the same in any Python."""

import __future__

import ast
import functools
import linecache
import types
import warnings
from collections.abc import Iterator
from typing import Any

_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
_WITHOUT_EFFECT = {"annotation", "returns", "type_comment", "type_params", "kind", "ctx"}
_LAZY_ANNOTATIONS = __future__.annotations.compiler_flag


def written_form(code: types.CodeType) -> str | None:
    """Its syntax tree, without comments, docstrings, annotations or positions.

    None if its source is gone, or has been edited and no longer compiles to this code.
    """
    return _written_form(code, code.co_filename)


@functools.lru_cache(maxsize=4096)
def _written_form(code: types.CodeType, file: str) -> str | None:
    linecache.checkcache(file)
    text, wanted = "".join(linecache.getlines(file)), _essence(code)
    # A notebook compiles each statement alone, which changes how imported names are called.
    for apart in (False, True):
        known = _definitions(text, code.co_flags & _LAZY_ANNOTATIONS, apart)
        named = (pair for pair in known if pair[0].co_name == code.co_name)
        if alike := [pair for pair in named if _essence(pair[0]) == wanted]:
            _, node = min(alike, key=lambda pair: abs(pair[0].co_firstlineno - code.co_firstlineno))
            return _spelled([node.args, node.body])
    return None


def tree_of(source: bytes) -> str:
    """The same form for a whole file."""
    with warnings.catch_warnings(action="ignore"):
        return _spelled(ast.parse(source))


def _essence(value: Any) -> Any:
    """What code does, wherever it stands in its file. Types count, since 1 is not 1.0."""
    if isinstance(value, types.CodeType):
        names = value.co_name, value.co_names, value.co_varnames
        value = value.co_code, value.co_exceptiontable, value.co_consts, names
    if isinstance(value, tuple):
        return tuple(map(_essence, value))
    return repr(value) if isinstance(value, float | complex) else (type(value), value)


@functools.lru_cache(maxsize=128)
def _definitions(text: str, flags: int, apart: bool) -> list[tuple[types.CodeType, _Definition]]:
    """Each function in the text, as it compiles today and as it is written."""
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            units = [ast.Module([statement], []) for statement in tree.body] if apart else [tree]
            compiled = [compile(unit, "", "exec", flags, dont_inherit=True) for unit in units]
    except (SyntaxError, ValueError):
        return []
    on_line: dict[tuple[str, int], list[_Definition]] = {}
    for node in ast.walk(tree):
        if isinstance(node, _Definition):
            line = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            on_line.setdefault((getattr(node, "name", "<lambda>"), line), []).append(node)
    return [
        (code, written)
        for unit in compiled
        for code in codes_in(unit)
        if (written := _around(code, on_line.get((code.co_name, code.co_firstlineno), [])))
    ]


def _around(code: types.CodeType, nodes: list[_Definition]) -> _Definition | None:
    """Of several lambdas on a line, the innermost whose body holds all of the code."""
    if len(nodes) < 2:
        return nodes[0] if nodes else None
    spans = [((a, c), (b, d)) for a, b, c, d in code.co_positions() if d]
    for node in reversed(nodes):
        body: Any = node.body
        start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
        if spans and all(start <= first and last <= end for first, last in spans):
            return node
    return None


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    """The code, and all code that is nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes_in(constant)


def _spelled(node: Any) -> str:
    """`ast.dump` changes between versions, which add fields that are empty in older code."""
    if isinstance(node, list):
        return f"[{','.join(_spelled(item) for item in node if not _is_docstring(item))}]"
    if not isinstance(node, ast.AST):
        return hex(node) if type(node) is int else ascii(node)
    if isinstance(node, ast.JoinedStr):  # Some versions pad an f-string with empty text.
        return "f" + _spelled([part for part in node.values if getattr(part, "value", None) != ""])
    fields = [
        f"{name}={_spelled(value)}"
        for name, value in ast.iter_fields(node)
        if name not in _WITHOUT_EFFECT and value is not None and value != []
    ]
    return f"{type(node).__name__}({','.join(fields)})"


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
