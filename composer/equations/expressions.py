"""Turning the syntax tree of an expression into its node in the graph."""

import abc
import ast
import math
import operator
import re
from collections.abc import Callable

from composer.equations import arithmetic as op
from composer.equations import graph as kinds
from composer.equations import vocabulary as vocab
from composer.equations.diagnostics.hints import explain_unknown, is_paper_index
from composer.equations.functions import maximum, minimum, wrapped
from composer.equations.graph import Graph, Node
from composer.equations.members import Members
from composer.equations.model import Equation, Meaning, Scope, Variable
from composer.equations.pasting import advice
from composer.equations.reductions import Reduction
from composer.errors import InputError
from operators.core.parameters import Range

_BINARY: dict[type, Callable[[Node, Node], Node]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: lambda a, b: a.apply(op.MODULO, b),
    ast.FloorDiv: lambda a, b: a.apply(op.FLOOR_DIVIDE, b),
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: Node.equals,
    ast.NotEq: lambda a, b: a.equals(b).equals(0),
}


def _parameter_in(node: Node) -> str:
    """Return the parameter's name if the node is a bare parameter, or else ""."""
    is_named = node.operation == kinds.VALUE and node.detail.startswith("parameter ")
    return node.detail.removeprefix("parameter ") if is_named else ""


class Reader(abc.ABC):
    """Reads the names and signs of one step's expressions, and notes in `meaning` what they use."""

    def __init__(self, equation: Equation, scope: Scope) -> None:
        self.equation, self.scope, self.text = equation, scope, equation.when or equation.body
        self.graph, self.meaning = Graph(), Meaning()
        self.named: dict[str, Node] = {}
        """The intermediate values, as they are spelled."""
        self.unused: dict[str, ast.Name] = {}
        """Where each intermediate value was last set, if nothing has read it since."""
        self.assigned: dict[str, Node] = {}
        """What earlier lines have set `trial`, columns and memories to."""
        self.slots: dict[str, list[tuple[Node, Node]]] = {}
        """What earlier lines have set in each list: the index and the value."""
        self.spellings: dict[str, str] = {}
        self.drawing = "coordinate"
        """How often a draw is fresh: for each "coordinate", or as one of `vocab.FRESHNESS` says."""
        self.is_pairwise = False
        """Whether a reduction over the others is being read, in which draws are fresh for each."""
        self.last_other: ast.Name | None = None
        self.mentions_trials = False
        names = {name.id.lower() for text in equation.texts for name, _ in text.names}
        targets = (target for text in equation.texts for target in text.targets)
        lines = {target.id.lower() for target in targets if isinstance(target, ast.Name)}
        others = {vocab.split_name(name) for name in names - scope.variables.keys()}
        letters = {
            end
            for base, end in others
            if end in vocab.LETTERS
            and (self.is_attribute(base) or (base in lines and f"{base}_{end}" not in lines))
        }
        self.members = Members(self.graph, self.meaning, sorted(letters), self.draw_for_subject)

    @abc.abstractmethod
    def call(self, tree: ast.Call) -> Node:
        """Return the node of a call."""

    def error(self, node: ast.AST, message: str) -> InputError:
        """Return an error that points into the text that is being read."""
        return self.text.error(node, message)

    def draw(self, how: str = "") -> Node:
        """Return a fresh uniform draw. `how` overrides `self.drawing`."""
        how, graph, members = how or self.drawing, self.graph, self.members
        if how == "shared":
            return graph.node(op.DRAW, graph.constant(0), detail=self.site())
        key = members.key * members.size + members.other if self.is_pairwise else members.key
        if how == "once":
            return graph.node(op.DRAW, key, detail=self.site(), each=True)
        row_key = graph.node(op.DRAW_KEY, key, detail=self.site(), each=True)
        return graph.node(op.DRAW_ROW, row_key, point=True, each=True)

    def draw_for_subject(self) -> Node:
        """Return a fresh uniform number for each subject, wherever it is asked for."""
        return self.graph.node(op.DRAW, self.members.key, detail=self.site(), each=True)

    def site(self) -> int:
        """Return the number that tells a new draw from the others of this equation."""
        self.meaning.draws += 1
        return self.meaning.draws << 32

    def closed(self, node: Node) -> Node:
        """Return a node, unless it has a name that ends in `_other` and no reduction around it."""
        if node.of_other:
            assert self.last_other
            fix = 'Reduce it, as by sum_over_others(...), or add for_each = "other".'
            raise self.error(self.last_other, f"there is no other here. {fix}")
        return node

    def read(self, tree: ast.expr) -> Node:
        """Return the node of an expression."""
        match tree:
            case ast.Constant(int() | float() as value):
                return self.graph.constant(value)
            case ast.Name():
                return self.name(tree)
            case ast.BinOp(left, sign, right):
                return _BINARY[type(sign)](self.read(left), self.read(right))
            case ast.UnaryOp(ast.Not(), operand):
                return self.read(operand).equals(0)
            case ast.UnaryOp(sign, operand):
                return -self.read(operand) if isinstance(sign, ast.USub) else self.read(operand)
            case ast.BoolOp(sign, operands):
                combine = minimum if isinstance(sign, ast.And) else maximum
                return combine(*(self.read(operand).truth() for operand in operands))
            case ast.Compare(left, signs, others):
                sides = [self.read(side) for side in (left, *others)]
                if any(side.operation in (op.DRAW, op.DRAW_ROW) for side in sides):
                    self.meaning.chances.update(filter(None, map(_parameter_in, sides)))
                tests = [_BINARY[type(s)](*sides[k : k + 2]) for k, s in enumerate(signs)]
                return minimum(*tests) if len(tests) > 1 else tests[0]
            case ast.IfExp(test, body, orelse):
                return self.read(test).where(self.read(body), self.read(orelse))
            case ast.Subscript():
                array, _, index = self.subscript(tree)
                self.meaning.reads.add(array)
                return self.in_list(array, index)
        assert isinstance(tree, ast.Call)
        return self.call(tree)

    def variable(self, name: ast.Name) -> Variable | None:
        """Return the parameter, column or memory of this name, if there is one.

        Letter case does not tell variables apart, so a second spelling is refused as a slip.
        """
        found = self.scope.variables.get(name.id.lower())
        first = self.spellings.setdefault(name.id.lower(), name.id)
        if found and first != name.id:
            message = f'"{name.id}" and "{first}" are the same {found.kind}. Rename or set one.'
            raise self.error(name, message)
        return found

    def is_attribute(self, name: str) -> bool:
        """Return whether each member has this, so that the name can take an ending."""
        found = self.scope.variables.get(name)
        return name in vocab.ATTRIBUTES or (found is not None and found.kind == "column")

    def base_of(self, name: ast.Name, base: str) -> str:
        """Return the base of a name with an ending. An intermediate value keeps its case."""
        return base if self.is_attribute(base) else name.id[: len(base)]

    def takes_endings(self, base: str) -> bool:
        """Return whether this is an attribute, a column or an intermediate value."""
        return self.is_attribute(base) or base in self.named

    def name(self, name: ast.Name) -> Node:
        """Return the node of a name that is not being called."""
        graph, lower = self.graph, name.id.lower()
        if name.id in self.named:
            self.unused.pop(name.id, None)
            return self.named[name.id]
        if vocab.is_built_in(lower) and lower in self.scope.parameters and lower != "population":
            raise self.error(name, f'"{name.id}" is built in. Rename the parameter.')
        variable = self.variable(name)
        if lower in self.assigned:
            return self.assigned[lower]
        if variable:
            if variable.is_list:
                raise self.error(name, f'"{name.id}" is a list. Write {name.id}[1], say.')
            self.meaning.reads.add(f"{variable.kind} {lower}")
            return self.stored(lower, variable)
        if lower in ("pi", "inf"):
            return graph.constant(getattr(math, lower))
        if lower == "dim":
            return graph.dim
        if lower in vocab.NUMBERS:
            return self.members.fact(lower)
        if lower in vocab.POINTS:
            return graph.node(kinds.ROW, detail=lower, point=True)
        if lower == vocab.IS_BIT:
            self.meaning.reads_kinds = True
            return graph.node(kinds.ROW, detail=lower, point=True)
        if lower == vocab.COPY and self.equation.has_copies and self.text is self.equation.body:
            return self.members.key.apply(op.FLOOR_DIVIDE, self.members.size) + 1
        base, ending = ("x", "trial") if lower == "trial" else vocab.split_name(lower)
        if ending == "trial" and self.is_attribute(base):
            return self.of_trial(name, base)
        base = self.base_of(name, base)
        if not self.takes_endings(base) or ending not in ("", *vocab.PLAIN_ENDINGS):
            raise self.unknown(name, is_called=False)
        return self.of_member(name, base, ending)

    def stored(self, name: str, variable: Variable) -> Node:
        """Return what a variable holds as the step begins."""
        array = f"{variable.kind} {name}"
        if variable.is_each:
            self.members.need(1)
            return self.graph.entry(array, self.members.own, variable.is_point)
        if variable.kind == "memory":
            return self.graph.entry(array, 0, variable.is_point)
        return self.graph.node(kinds.VALUE, detail=array)

    def attribute(self, tree: ast.expr, base: str, member: Node) -> Node:
        """Return a member's point, value, rank, index, column or intermediate value."""
        if base == "index":
            return member + 1
        if not self.is_attribute(base):
            self.unused.pop(base, None)
            line = self.closed(self.named[base])
            if line.of_trial:
                raise self.error(tree, f'"{base}" is of the trials, so other members have none.')
            return self.graph.entry(self.members.table(line), member, line.is_point)
        if member is not self.members.own:
            self.remark_if_set(tree, base)
        self.members.need(2 if base == "rank" and self.text is self.equation.when else 1)
        if base in vocab.ATTRIBUTES:
            array = {"value": "values", "rank": "ranks"}.get(base, base)
            return self.graph.entry(array, member, point=base == "x")
        self.meaning.reads.add(f"column {base}")
        return self.graph.entry(f"column {base}", member, self.scope.variables[base].is_point)

    def remark_if_set(self, tree: ast.expr, base: str) -> None:
        """Remark on an ending of a column that a line above has set, and that others do not see."""
        if base in self.assigned:
            message = (
                f'this is the column "{base}" as it was before the step, and not as the line above '
                "sets it. Set it in an earlier step; or if the old one is meant, read it first."
            )
            self.meaning.remarks.append(self.text.pointing_at(tree, message))

    def of_member(self, name: ast.Name, base: str, ending: str) -> Node:
        """Return an attribute of the member, or of the members, that an ending picks."""
        members = self.members
        if not ending:
            return self.attribute(name, base, members.own)
        if ending in ("mean", "std"):
            own, everyone = self.attribute(name, base, members.own), Reduction(members, "members")
            self.remark_if_set(name, base)
            mean = everyone.of("mean", own)
            return mean if ending == "mean" else everyone.of("mean", (own - mean) ** 2) ** 0.5
        members.need(1)
        if ending == "other" and (self.is_pairwise or not self.equation.for_others):
            self.last_other = name
            return self.attribute(name, base, members.other)
        if ending == "best_ever":
            return self.leader(name, base, self.graph.constant(1))
        if ending == "archive" and base != "x":
            raise self.error(name, "the archive holds only points. Write x_archive.")
        if ending == "archive":
            return members.from_archive
        member = members.lettered(ending) if ending in vocab.LETTERS else members.fact(ending)
        return self.attribute(name, base, member)

    def leader(self, name: ast.expr, base: str, rank: Node) -> Node:
        """Return `x_best_ever(rank)` or `value_best_ever(rank)`."""
        if base not in ("x", "value"):
            raise self.error(name, "only x and value are kept. Write x_best_ever, say.")
        return self.members.leader(rank, point=base == "x")

    def of_trial(self, name: ast.Name, base: str) -> Node:
        """Return the point, value or column of the subject's trial."""
        role, is_filter = self.equation.role, self.text is not self.equation.body
        if base in ("rank", "index"):
            raise self.unknown(name, is_called=False)
        if role == vocab.CONDITION:
            raise self.error(name, "a condition cannot see trials. Keep this in a memory.")
        if role == vocab.KEEP:
            raise self.error(name, "here the trials are members already. Leave out trial.")
        if role == vocab.PROPOSE and (base in vocab.ATTRIBUTES or is_filter):
            raise self.error(name, "there is no trial yet. Use x, or write `change`.")
        if role == vocab.CHANGE and base == "value":
            raise self.error(name, "it is not evaluated yet. Use `update` or `accept`.")
        self.mentions_trials = True
        if base in vocab.ATTRIBUTES:
            array = "trials" if base == "x" else "trial_values"
            return self.graph.entry(array, self.members.trial, point=base == "x")
        if not self.scope.variables[base].for_trials:
            raise self.error(name, f'trials cannot carry "{base}". Start it as a number.')
        self.meaning.reads.add(array := f"trial column {base}")
        return self.graph.entry(array, self.members.trial, self.scope.variables[base].is_point)

    def subscript(self, tree: ast.Subscript) -> tuple[str, Variable, Node]:
        """Return the array's name, the variable and the index of a list's entry."""
        assert isinstance(tree.value, ast.Name)
        lower, variable = tree.value.id.lower(), self.variable(tree.value)
        if not (variable and variable.is_list):
            self.name(tree.value)
            self.refuse_index(tree, tree.value, [tree.slice])
            fix = "For member k write x_at(k); for coordinate k, where(coordinate == k, a, b)."
            if not self.is_attribute(vocab.split_name(lower)[0]):
                fix = "Write * to multiply."
            raise self.error(tree, f'"{tree.value.id}" is no list. {fix}')
        array = f"{variable.kind} {lower}"
        position = self.read(tree.slice)
        self.limit(tree, position, Range(1), "a list counts from 1. Add 1 to this place.")
        return array, variable, wrapped(position, self.graph.node(kinds.LENGTH, detail=array))

    def refuse_index(self, tree: ast.expr, name: ast.Name, indices: list[ast.expr]) -> None:
        """Refuse a paper's x(t) or x[i], in which any name for the index would be wrong."""
        known = {*map(str.lower, self.named), *self.scope.variables}
        base, ending = vocab.split_name(name.id.lower())
        has_value = base in known or vocab.is_built_in(name.id.lower())
        if has_value and ending not in ("at", "top") and is_paper_index(indices, known):
            raise self.error(tree, f"this has a paper's index. {advice.INDEX}")

    def in_list(self, array: str, index: Node) -> Node:
        """Return a list's entry, as the earlier lines have left it."""
        found = self.graph.entry(array, index)
        for other, value in self.slots.get(array, ()):
            found = index.equals(other).where(value, found)
        return found

    def limit(self, tree: ast.expr, node: Node, allowed: Range, message: str) -> None:
        """Refuse a number outside a range. For a parameter, note the range to be checked later."""
        if name := _parameter_in(node):
            self.meaning.ranges[name] = allowed
        if node.operation == kinds.CONSTANT and not allowed.low <= node.detail <= allowed.high:
            raise self.error(tree, message)

    def unknown(self, name: ast.Name, is_called: bool) -> InputError:
        """Return the error for a name that means nothing here."""
        if re.search(r"\b[xX] ?\*\($", self.text.code_before(name)) and is_paper_index([name], ()):
            return self.error(name, f"this is a paper's index. Leave it out. {advice.STAR}")
        message = explain_unknown(name.id, is_called, self.equation, self.scope, self.named)
        return self.error(name, message)
