"""An equation's text as syntax trees, and errors that point into it. Nothing here runs it."""

import ast
import copy
import re
import warnings
from typing import Any

from composer.errors import InputError

MAX_LENGTH = 10_000
MAX_NESTING = 100

_TOO_DEEP = f"nested deeper than {MAX_NESTING} levels. Name some of its parts on lines above."
_SHOWN = 76  # Characters of a line that an error quotes.
# What a paper's PDF or a word processor gives. Each becomes one character, so columns hold.
_PASTED = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2014", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "*")
    | dict.fromkeys("\t\u00a0\u2009\u202f\u3000\u200b\ufeff", " ")
)
_STRAY = re.compile(r"[^\w \n+\-*/%<>=!(),.\[\];]")
_FIXES = {
    "^": "Write ** for a power.",
    "&": 'Write "and".',
    "|": 'Write "or", or abs(...).',
    "~": 'Write "not".',
    "\u2264": "Write <=.",
    "\u2265": "Write >=.",
    "\\": "To carry a line on, put it in brackets.",
    **dict.fromkeys("{}", "Use round brackets."),
    **dict.fromkeys(":?", "For a choice, write where(condition, a, b)."),
}
_ALLOWED = (
    *(ast.Name, ast.Constant, ast.Call, ast.keyword, ast.Subscript),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp),
)
_SIGNS = (
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.USub, ast.UAdd),
    *(ast.Not, ast.And, ast.Or, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq),
    *(ast.Load, ast.Store),
)


class Text:
    """An equation's parsed lines: its `assignments`, and a last bare line as its `result`."""

    def __init__(self, text: str, place: str) -> None:
        self.text, self.place = text.rstrip(), place
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"{place}: {len(text):,} characters, and an equation may have {MAX_LENGTH:,}. "
                "Split it into several steps."
            )
        self.lines = [line.strip() for line in re.split(r"\r\n?|\n", text.translate(_PASTED))]
        self.assignments: list[tuple[ast.Name | ast.Subscript, ast.expr]] = []
        self.result: ast.expr | None = None
        self.names: list[tuple[ast.Name, bool]] = []
        """Each name in the order of evaluation, and whether it is being called."""
        for statement in self._parse():
            self._add(statement)
        self.targets = [target for target, _ in self.assignments]
        if not self.assignments and self.result is None:
            raise InputError(f'{place}: it is empty. Write an equation, such as "x + normal()".')

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Text) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __reduce__(self) -> tuple[type["Text"], tuple[str, str]]:
        return Text, (self.text, self.place)

    def error(self, node: ast.AST, message: str) -> InputError:
        """Return an error whose message points at a node."""
        return InputError(self.pointing_at(node, message))

    def pointing_at(self, node: ast.AST, message: str) -> str:
        """Return the message with its place, the node's line, and carets under the node."""
        return self._pointing(*self._span(node), message)

    def _span(self, node: Any) -> tuple[int, int, int]:
        """Return the node's first line, and its columns there. `ast` counts those in bytes."""
        raw = self.lines[node.lineno - 1].encode(errors="replace")
        end = node.end_col_offset if node.end_lineno == node.lineno else len(raw)
        return node.lineno, len(raw[: node.col_offset].decode()), len(raw[:end].decode())

    def _pointing(self, number: int, first: int, last: int, message: str) -> str:
        line = "".join(c if c.isprintable() else "?" for c in self.lines[number - 1])
        begin = max(min(first - _SHOWN // 2, len(line) - _SHOWN), 0)
        prefix, end = "..." if begin > 0 else "", begin + _SHOWN
        quoted = prefix + line[begin:end] + ("..." if end < len(line) else "")
        carets = " " * (len(prefix) + first - begin) + "^" * max(min(last, end) - first, 1)
        place = f"{self.place}, line {number}" if sum(map(bool, self.lines)) > 1 else self.place
        return f"{place}: {message}\n    {quoted}\n    {carets}"

    def _parse(self) -> list[ast.stmt]:
        code = [line.partition("#")[0] for line in self.lines]
        self._screen(code)
        # Papers like "lambda", which Python keeps for itself. Names are read back from the text.
        source = re.sub(r"\blambda\b", "lambd_", "\n".join(code))
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(source).body
        except SyntaxError as error:
            number = min(max(error.lineno or 1, 1), len(code))
            first = min(max((error.offset or 1) - 1, 0), len(code[number - 1]))
            raise InputError(self._pointing(number, first, 0, _explained(error))) from None
        except (RecursionError, MemoryError):
            longest = max(range(len(code)), key=lambda number: len(code[number]))
            raise InputError(self._pointing(longest + 1, 0, _SHOWN, _TOO_DEEP)) from None

    def _screen(self, code: list[str]) -> None:
        """Refuse stray characters and deep brackets, before Python's parser sees them."""
        depth = 0
        for number, line in enumerate(code, 1):
            if stray := _STRAY.search(line):
                fix = _FIXES.get(stray[0], "Remove it.")
                sign = f'"{stray[0]}"' if stray[0].isprintable() else f"U+{ord(stray[0]):04X}"
                message = f"{sign} has no meaning in an equation. {fix}"
                raise InputError(self._pointing(number, *stray.span(), message))
            if depth == 0 and re.match(r"[+*/]|- ", line) and any(code[: number - 1]):
                message = "this does not carry on the line above. Put the whole in brackets."
                raise InputError(self._pointing(number, 0, 1, message))
            for bracket in re.finditer(r"[][()]", line):
                depth += 1 if bracket[0] in "([" else -1
                if depth > MAX_NESTING:
                    raise InputError(self._pointing(number, *bracket.span(), _TOO_DEEP))

    def _add(self, statement: ast.stmt) -> None:
        """Check a line, and record it and its names."""
        if self.result is not None:
            raise self.error(self.result, "only the last line may be bare. Write name = ... here.")
        match statement:
            case ast.Expr(value):
                self.result = value
            case ast.Assign([ast.Name() | ast.Subscript() as target], value):
                self.assignments.append((target, value))
            case ast.AugAssign(ast.Name() | ast.Subscript() as target, sign, value):
                read = copy.copy(target)
                read.ctx = ast.Load()
                expanded = ast.copy_location(ast.BinOp(read, sign, value), statement)
                self.assignments.append((target, expanded))
            case _:
                raise self.error(statement, "this is no equation. Write one name = ... on a line.")
        for tree in [self.result] if self.result else reversed(self.assignments[-1]):
            nodes = self._checked(tree)
            called = {node.func for node in nodes if isinstance(node, ast.Call)}
            names = [node for node in nodes if isinstance(node, ast.Name)]
            names.sort(key=lambda name: isinstance(name.ctx, ast.Store))
            self.names += [(name, name in called) for name in names]

    def _checked(self, tree: ast.expr) -> list[ast.AST]:
        """Check a tree level by level, and return all its nodes but the signs."""
        nodes: list[ast.AST] = []
        level: list[ast.AST] = [tree]
        for _ in range(MAX_NESTING + 1):
            nodes, above, level = nodes + level, level, []
            for node in above:
                children = list(ast.iter_child_nodes(node))
                self._check(node, [child for child in children if not child._attributes])
                level += [child for child in children if child._attributes]
            if not level:
                return nodes
        raise self.error(level[0], _TOO_DEEP)

    def _check(self, node: ast.AST, signs: list[ast.AST]) -> None:
        """Refuse a node that equations lack, and restore a name's spelling from the text."""
        match node:
            case ast.Name():
                number, first, last = self._span(node)
                node.id = self.lines[number - 1][first:last]
            case ast.Attribute(attr=name) | ast.Call(ast.Attribute(attr=name)):
                raise self.error(node, f'a name has no dot. Write "{name}" alone, or use *.')
            case ast.Constant(value) if not isinstance(value, int | float) or abs(value) > 1.79e308:
                raise self.error(node, "this is no finite real number. Write one, or inf.")
            case ast.Call(callee) if not isinstance(callee, ast.Name):
                raise self.error(callee, "this is no function. Write * to multiply.")
            case ast.Subscript(base) if not isinstance(base, ast.Name):
                raise self.error(base, "this is no list. Write * to multiply, and round brackets.")
            case ast.List() | ast.Tuple():
                raise self.error(node, "an equation has no lists. Write f(a, b), (a + b) or 0.5.")
            case _ if not isinstance(node, _ALLOWED) or not all(type(s) in _SIGNS for s in signs):
                raise self.error(node, "an equation cannot do this. Use arithmetic and functions.")


def _explained(error: SyntaxError) -> str:
    """Return the message for a syntax error, in an equation's terms."""
    if re.search("never closed|unmatched|does not match", error.msg):
        return "this bracket has no partner. Add one, or remove it."
    if "assign" in error.msg or "==" in error.msg:
        return "only a name can be set. Write == to compare."
    return "this cannot be read. See that each sign has its operands, and each product its *."
