"""What an operator does with its arrays, read from its source.

The answer serves to warn of parts that do nothing. So whatever cannot be followed counts as both
read and written, which warns of nothing.
"""

import ast
import builtins
import functools
import linecache
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from operators.core.layout import FIELDS
from operators.declaring.declaration import Operator
from operators.introspection.origins import package_of, unwrap

_STATE = "the state"
_WRITING_METHODS = ("fill", "sort", "put", "partition")
_WRITING_FUNCTIONS = (np.copyto, np.put, np.putmask, np.place, np.fill_diagonal, np.put_along_axis)
_VIEWING = ("T", "flat", "reshape", "ravel", "view", "transpose", "asarray")
_READING_PACKAGES = ("builtins", "math", "numpy")


@attrs.frozen
class Usage:
    """The columns and memories that an operator reads and writes, by its parameters' names."""

    reads: frozenset[str]
    writes: frozenset[str]
    """The arrays that it changes. Putting an entry back to its start does not count."""
    changes_state: bool
    """Whether it assigns to the state or its arrays, prints, or raises."""


class _View(NamedTuple):
    """A part of a parameter's array, with this many dimensions left."""

    owner: str
    ndim: int


@functools.lru_cache(maxsize=1024)
def usage_of(operator: Operator) -> Usage:
    """Return what an operator and its helpers do with its arrays."""
    arrays = [p for p in operator.parameters if p.kind in ("column", "memory")]
    tracer = _Tracer({p.name: getattr(p.declared, "start", 0) for p in arrays})
    names = {p.name: {_View(p.name, p.ndim)} for p in arrays}
    names[operator.function.__code__.co_varnames[0]] = {_View(_STATE, 0)}
    tracer.follow(operator.function, names)
    reads, writes = frozenset(tracer.reads - {_STATE}), frozenset(tracer.writes - {_STATE})
    return Usage(reads, writes, _STATE in tracer.writes)


@functools.lru_cache(maxsize=64)
def _definitions(source: str) -> dict[tuple[str, int], ast.FunctionDef]:
    """Return the functions in a file's text, by name and first line."""
    try:
        return dict(_definitions_in(ast.parse(source)))
    except (SyntaxError, ValueError):
        return {}


def _definitions_in(node: ast.AST) -> Iterator[tuple[tuple[str, int], ast.FunctionDef]]:
    for inner in getattr(node, "body", []) + getattr(node, "orelse", []):
        if isinstance(inner, ast.FunctionDef):
            first = min([inner.lineno, *(each.lineno for each in inner.decorator_list)])
            yield (inner.name, first), inner
        yield from _definitions_in(inner)


def _definition_of(function: Any) -> ast.FunctionDef | None:
    code = function.__code__
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    return _definitions(source).get((code.co_name, code.co_firstlineno))


class _Tracer:
    """Gathers the arrays that a function and its helpers read and write."""

    def __init__(self, starts: dict[str, Any]) -> None:
        self.starts = starts
        self.reads: set[str] = set()
        self.writes: set[str] = set()
        self.followed: set[Any] = set()

    def follow(self, function: Any, names: dict[str, set[_View]]) -> None:
        """Trace a function whose arguments may be the views in `names`."""
        key = (function, frozenset((name, view) for name in names for view in names[name]))
        if key in self.followed:
            return
        self.followed.add(key)
        if (definition := _definition_of(function)) is None:
            owners = {view.owner for views in names.values() for view in views}
            self.reads |= owners
            self.writes |= owners
            return
        body = _Body(self, function, names)
        for statement in definition.body:
            body.visit(statement)


class _Body(ast.NodeVisitor):
    """Visits one function in the order of its text. `names` has each variable's possible views."""

    def __init__(self, tracer: _Tracer, function: Any, names: dict[str, set[_View]]) -> None:
        self.tracer, self.function, self.names = tracer, function, dict(names)

    def views(self, node: ast.AST) -> set[_View]:
        """Return the views that an expression may evaluate to."""
        match node:
            case ast.Name(name):
                return self.names.get(name, set())
            case ast.Subscript(whole, index):
                parts = index.elts if isinstance(index, ast.Tuple) else [index]
                taken = sum(not isinstance(part, ast.Slice) for part in parts)
                return {_View(o, ndim - taken) for o, ndim in self.views(whole) if ndim > taken}
            case ast.Attribute(whole, name) if name in _VIEWING:
                return self.views(whole)
            case ast.Attribute(whole, name) if _View(_STATE, 0) in self.views(whole):
                if name in FIELDS:
                    return {_View(_STATE, len(FIELDS[name].shape))}
                return {_View(_STATE, 1)} if name == "propose" else set()
            case ast.Call(callee, arguments):
                passes = getattr(callee, "attr", None) in _VIEWING or self.helper(callee)
                given = [view for each in arguments for view in self.views(each) if view.ndim]
                return self.views(callee) | set(given if passes else ())
            case ast.IfExp(_, either, other):
                return self.views(either) | self.views(other)
            case ast.Tuple(items) | ast.List(items):
                return {view for item in items for view in self.views(item)}
        return set()

    def resolve(self, node: ast.AST) -> Any:
        """Return the Python object that a global or enclosing name stands for, or None."""
        if isinstance(node, ast.Attribute):
            return getattr(self.resolve(node.value), node.attr, None)
        code, name = self.function.__code__, getattr(node, "id", "")
        if name in code.co_freevars:
            return self.function.__closure__[code.co_freevars.index(name)].cell_contents
        return self.function.__globals__.get(name, getattr(builtins, name, None))

    def helper(self, callee: ast.AST) -> Any:
        """Return the called function if its source should be traced too, and None if not."""
        found = unwrap(self.resolve(callee))
        return found if isinstance(found, types.FunctionType) and not _is_reader(found) else None

    def bind(self, target: ast.AST, views: set[_View], value: ast.AST | None = None) -> None:
        """Note an assignment of `value`, which may be these views, to `target`."""
        match target:
            case ast.Name(name):
                self.names[name] = self.names.get(name, set()) | views
            case ast.Tuple(targets) if isinstance(value, ast.Tuple):
                for each, item in zip(targets, value.elts, strict=False):
                    self.bind(each, self.views(item), item)
            case ast.Tuple(targets):
                for each in targets:
                    self.bind(each, views)
            case ast.Subscript(whole) | ast.Attribute(whole):
                for owner, _ in self.views(whole):
                    start = self.tracer.starts.get(owner, "")
                    if not (isinstance(value, ast.Constant) and value.value == start):
                        self.tracer.writes.add(owner)
                if isinstance(target, ast.Subscript):
                    self.visit(target.slice)

    def visit_Name(self, node: ast.Name) -> None:
        self.tracer.reads |= {view.owner for view in self.views(node)}

    def visit_Assign(self, node: ast.Assign) -> None:
        self.visit(node.value)
        for target in node.targets:
            self.bind(target, self.views(node.value), node.value)

    def visit_AnnAssign(self, node: ast.AnnAssign | ast.NamedExpr) -> None:
        if node.value:
            self.visit(node.value)
            self.bind(node.target, self.views(node.value), node.value)

    visit_NamedExpr = visit_AnnAssign

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        self.visit(node.value)
        self.tracer.writes |= {view.owner for view in self.views(node.target)}
        self.bind(node.target, set())

    def visit_For(self, node: ast.For) -> None:
        sources = node.iter.args if isinstance(node.iter, ast.Call) else [node.iter]
        tables = {view for source in sources for view in self.views(source) if view.ndim > 1}
        self.bind(node.target, {_View(owner, 1) for owner, _ in tables})
        for inner in (node.iter, *node.body, *node.orelse):
            self.visit(inner)

    def visit_Raise(self, node: ast.AST) -> None:
        self.tracer.writes.add(_STATE)
        self.generic_visit(node)

    visit_Assert = visit_Raise

    def visit_Call(self, node: ast.Call) -> None:
        self.generic_visit(node)
        given = [self.views(argument) for argument in node.args]
        named = {word.arg or "": self.views(word.value) for word in node.keywords}
        callee, written = self.resolve(node.func), named.get("out", set())
        if helper := self.helper(node.func):
            if any(given) or any(named.values()):
                names = dict(zip(helper.__code__.co_varnames, given, strict=False))
                self.tracer.follow(helper, names | named)
        elif callee is print:
            written = {_View(_STATE, 0)}
        elif isinstance(callee, np.ufunc):
            written = written.union(*given[callee.nin :])
        elif any(callee is function for function in _WRITING_FUNCTIONS):
            written = written.union(*given[:1])
        elif isinstance(node.func, ast.Attribute) and callee is None:
            is_writing = node.func.attr in _WRITING_METHODS
            written = self.views(node.func.value) if is_writing else written
        elif not _is_reader(callee):
            written = written.union(*given, *named.values())
        self.tracer.writes |= {view.owner for view in written}


def _is_reader(function: Any) -> bool:
    """Return whether a function is from a package whose functions are taken only to read."""
    return package_of(getattr(function, "__module__", None)) in _READING_PACKAGES
