"""Finding the syntax tree of code, which unlike its bytecode is the same in any Python."""

import __future__

import ast
import functools
import linecache
import warnings
from collections.abc import Iterator
from types import CodeType
from typing import Any

_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
_WITHOUT_EFFECT = frozenset(("type_comment", "type_params", "kind", "ctx"))
_UNHASHED = _WITHOUT_EFFECT | {"annotation", "returns"}
_LAZY_ANNOTATIONS = __future__.annotations.compiler_flag


def written_form(code: CodeType) -> str | None:
    """Return the code's syntax tree as text, without docstrings, annotations or positions.

    Returns None if its source is gone, or has been edited and no longer compiles to this code.
    """
    return _written_form(code, code.co_filename)


@functools.lru_cache(maxsize=4096)
def _written_form(code: CodeType, file: str) -> str | None:
    linecache.checkcache(file)
    text = "".join(linecache.getlines(file))
    wanted = _comparable(code)
    # A notebook compiles each statement alone, which changes how imported names are called.
    for by_statement in (False, True):
        known = _definitions(text, code.co_flags & _LAZY_ANNOTATIONS, by_statement)
        named = (pair for pair in known if pair[0].co_name == code.co_name)
        if alike := [pair for pair in named if _comparable(pair[0]) == wanted]:
            _, node = min(alike, key=lambda pair: abs(pair[0].co_firstlineno - code.co_firstlineno))
            return _spelled([node.args, node.body], _UNHASHED)
    return None


def tree_of(source: bytes, annotated: bool = False) -> str:
    """Return a whole file in the form of `written_form`. `annotated` keeps the annotations."""
    with warnings.catch_warnings(action="ignore"):
        return _spelled(ast.parse(source), _WITHOUT_EFFECT if annotated else _UNHASHED)


def _comparable(value: Any) -> Any:
    """Return code or a constant without its position in the file. Types count: 1 is not 1.0."""
    if isinstance(value, CodeType):
        names = value.co_name, value.co_names, value.co_varnames
        value = value.co_code, value.co_exceptiontable, value.co_consts, names
    if isinstance(value, tuple):
        return tuple(map(_comparable, value))
    return repr(value) if isinstance(value, float | complex) else (type(value), value)


@functools.lru_cache(maxsize=128)
def _definitions(text: str, flags: int, by_statement: bool) -> list[tuple[CodeType, _Definition]]:
    """Return each function in the text, as compiled code and as a syntax tree."""
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            units = [ast.Module([each], []) for each in tree.body] if by_statement else [tree]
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
        if (written := _node_of(code, on_line.get((code.co_name, code.co_firstlineno), [])))
    ]


def _node_of(code: CodeType, nodes: list[_Definition]) -> _Definition | None:
    """Return the code's node. Of several lambdas on a line, it is the innermost that holds it."""
    if len(nodes) < 2:
        return nodes[0] if nodes else None
    spans = [((top, left), (end, right)) for top, end, left, right in code.co_positions() if right]
    for node in reversed(nodes):
        body: Any = node.body
        start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
        if spans and all(start <= first and last <= end for first, last in spans):
            return node
    return None


def codes_in(code: CodeType) -> Iterator[CodeType]:
    """Yield the code, and all code that is nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def _spelled(node: Any, omitted: frozenset[str]) -> str:
    """Return a syntax tree as text, without docstrings and the `omitted` fields.

    `ast.dump` changes between versions, which add fields that are empty in older code.
    """
    if isinstance(node, list):
        return f"[{','.join(_spelled(item, omitted) for item in node if not _is_docstring(item))}]"
    if not isinstance(node, ast.AST):
        return hex(node) if type(node) is int else ascii(node)
    if isinstance(node, ast.JoinedStr):  # Some versions pad an f-string with empty text.
        parts = [part for part in node.values if getattr(part, "value", None) != ""]
        return "f" + _spelled(parts, omitted)
    fields = [
        f"{name}={_spelled(value, omitted)}"
        for name, value in ast.iter_fields(node)
        if name not in omitted and value is not None and value != []
    ]
    return f"{type(node).__name__}({','.join(fields)})"


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
