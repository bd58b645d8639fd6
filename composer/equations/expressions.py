"""From the syntax tree of an expression to its node in the graph."""

import ast
import functools
import inspect
import math
import operator
from collections.abc import Callable
from typing import Any

from composer.equations import arithmetic as op
from composer.equations import graph as kinds
from composer.equations import machine
from composer.equations import vocabulary as words
from composer.equations.functions import DRAWS, FUNCTIONS, floor, maximum, minimum, over_coordinates
from composer.equations.graph import Graph, Node
from composer.equations.hints import explained
from composer.equations.members import Members, wrapped
from composer.equations.model import Equation, Meaning, Scope, Variable
from composer.errors import InputError
from operators.core.parameters import Range

_BINARY: dict[type, Callable[[Node, Node], Node]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: lambda a, b: a.apply(op.MODULO, b),
    ast.FloorDiv: lambda a, b: floor(a / b),
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: Node.equals,
    ast.NotEq: lambda a, b: a.equals(b).equals(0),
}
_FACTS = {
    "progress": machine.PROGRESS,
    "iteration": machine.ITERATION,
    "evaluations": machine.EVALUATIONS,
    "population": machine.SIZE,
}
_PICKED = {"best": machine.BEST, "worst": machine.WORST, "other": machine.OTHER}
_FOLDS = {
    "sum": (op.ADD, op.SUM_OF_ROW),
    "min": (op.MINIMUM, op.MINIMUM_OF_ROW),
    "max": (op.MAXIMUM, op.MAXIMUM_OF_ROW),
}
_LEVY = Range(0.1, 2)
_signature = functools.cache(inspect.signature)


def _parameter_in(node: Node) -> str:
    """Its name, if the node is a parameter as it stands."""
    is_named = node.operation == kinds.VALUE and node.detail.startswith("parameter ")
    return node.detail.removeprefix("parameter ") if is_named else ""


class Reader:
    """Reads one step's expressions, and notes in `meaning` what they use."""

    def __init__(self, equation: Equation, scope: Scope) -> None:
        self.equation, self.scope, self.text = equation, scope, equation.texts[0]
        self.graph, self.meaning = Graph(), Meaning()
        self.key = self.graph.node(kinds.SUBJECT, detail=machine.KEY, each=True)
        self.named: dict[str, Node] = {}
        """The intermediate values, as they are spelled."""
        self.used: set[str] = set()
        self.set: dict[str, Node] = {}
        """What earlier lines have given to `trial`, to columns and to memories."""
        self.slots: dict[str, list[tuple[Node, Node]]] = {}
        """The same for lists: each place and its value."""
        self.spellings: dict[str, str] = {}
        self.drawing = "coordinate"
        self.mentions_trials = False
        names = {name.id.lower() for text in equation.texts for name, _ in text.names}
        others = {words.parted(name) for name in names - scope.variables.keys()}
        letters = {end for base, end in others if end in words.LETTERS and self.is_attribute(base)}
        draw = functools.partial(self.draw, "once")
        self.members = Members(self.graph, self.meaning, sorted(letters), draw)

    def draw(self, how: str = "") -> Node:
        how = how or self.drawing
        self.meaning.draws += 1
        site, point = self.meaning.draws << 32, how == "coordinate"
        key = self.graph.constant(0) if how == "shared" else self.key
        number = self.graph.node(op.DRAW, key, detail=site, each=key.is_each)
        return self.graph.node(op.DRAW_ROW, number, point=True, each=True) if point else number

    def read(self, tree: ast.expr) -> Node:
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
                join = minimum if isinstance(sign, ast.And) else maximum
                return join(*(self.read(operand).truth() for operand in operands))
            case ast.Compare(left, signs, others):
                sides = [self.read(side) for side in (left, *others)]
                if any(side.operation in (op.DRAW, op.DRAW_ROW) for side in sides):
                    self.meaning.chances.update(filter(None, map(_parameter_in, sides)))
                tests = [_BINARY[type(s)](*sides[k : k + 2]) for k, s in enumerate(signs)]
                return minimum(*tests) if len(tests) > 1 else tests[0]
            case ast.IfExp(test, body, orelse):
                return self.read(test).where(self.read(body), self.read(orelse))
            case ast.Subscript():
                return self.slot(tree)
        assert isinstance(tree, ast.Call)
        return self.call(tree)

    def variable(self, name: ast.Name, lower: str = "") -> Variable | None:
        """Letter case does not tell variables apart, so two spellings are most likely a slip."""
        found = self.scope.variables.get(lower or name.id.lower())
        first = self.spellings.setdefault(name.id.lower(), name.id)
        if found and first != name.id:
            raise self.text.fault(
                name, f'"{name.id}" and "{first}" are the same {found.kind}. Rename or set one.'
            )
        return found

    def is_attribute(self, name: str) -> bool:
        found = self.scope.variables.get(name)
        return name in words.ATTRIBUTES or (found is not None and found.kind == "column")

    def name(self, name: ast.Name) -> Node:
        graph, lower = self.graph, name.id.lower()
        if name.id in self.named:
            self.used.add(name.id)
            return self.named[name.id]
        if words.is_built_in(lower) and lower in self.scope.parameters and lower != "population":
            raise self.text.fault(name, f'"{name.id}" is built in. Rename the parameter.')
        if lower in self.set:
            self.variable(name)
            return self.set[lower]
        if variable := self.variable(name):
            if variable.is_list:
                raise self.text.fault(name, f'"{name.id}" is a list. Write {name.id}[1], say.')
            self.meaning.reads.add(f"{variable.kind} {lower}")
            return self.stored(lower, variable)
        if lower in _FACTS:
            return self.members.fact(_FACTS[lower])
        if lower in ("pi", "inf"):
            return graph.constant(getattr(math, lower))
        if lower in ("dim", *words.POINTS):
            kind = kinds.VALUE if lower == "dim" else kinds.ROW
            return graph.node(kind, detail=lower, point=kind == kinds.ROW)
        base, ending = ("x", "trial") if lower == "trial" else words.parted(lower)
        if not self.is_attribute(base) or ending not in ("", "trial", *words.PLAIN_ENDINGS):
            raise self.unknown(name, is_called=False)
        return self.of_trial(name, base) if ending == "trial" else self.of(name, base, ending)

    def stored(self, name: str, variable: Variable) -> Node:
        array = f"{variable.kind} {name}"
        if variable.is_each:
            self.members.need(1)
            return self.graph.entry(array, self.members.own, variable.is_point)
        if variable.kind == "memory":
            return self.graph.entry(array, 0, variable.is_point)
        return self.graph.node(kinds.VALUE, detail=array)

    def attribute(self, base: str, member: Node) -> Node:
        if base == "index":
            return member + 1
        self.members.need(1 + (base == "rank" and self.text is self.equation.when))
        if base in words.ATTRIBUTES:
            array = {"value": "values", "rank": "ranks"}.get(base, base)
            return self.graph.entry(array, member, point=base == "x")
        self.meaning.reads.add(f"column {base}")
        return self.graph.entry(f"column {base}", member, self.scope.variables[base].is_point)

    def of(self, name: ast.Name, base: str, ending: str) -> Node:
        members = self.members
        if ending in ("", "mean", "std"):
            own = self.attribute(base, members.own)
            mean = self.reduced("mean", "members", own) if ending else own
            spread = self.reduced("mean", "members", (own - mean) ** 2) if ending == "std" else None
            return spread**0.5 if spread else mean
        members.need(1)
        if ending == "other" and not self.equation.for_others:
            raise self.text.fault(name, 'there is no other here. Add for_each = "other".')
        if ending == "best_ever":
            return self.leader(name, base, self.graph.constant(1))
        if ending == "archive" and base != "x":
            raise self.text.fault(name, "the archive holds only points. Write x_archive.")
        if ending == "archive":
            return members.from_archive
        member = members.fact(_PICKED[ending]) if ending in _PICKED else members.lettered(ending)
        return self.attribute(base, member)

    def leader(self, name: ast.Name, base: str, rank: Node) -> Node:
        if base not in ("x", "value"):
            raise self.text.fault(name, "only x and value are kept. Write x_best_ever, say.")
        return self.members.leader(rank, point=base == "x")

    def of_trial(self, name: ast.Name, base: str) -> Node:
        role, is_filter = self.equation.role, self.text is self.equation.when
        if base in ("rank", "index"):
            raise self.unknown(name, is_called=False)
        if role == words.CONDITION:
            raise self.text.fault(name, "a condition cannot see trials. Keep this in a memory.")
        if role == words.PROPOSE and (base in words.ATTRIBUTES or is_filter):
            raise self.text.fault(name, "there is no trial yet. Use x, or write `change`.")
        if role == words.CHANGE and base == "value":
            raise self.text.fault(name, "it is not evaluated yet. Use `update` or `accept`.")
        self.mentions_trials = True
        if base in words.ATTRIBUTES:
            array = "trials" if base == "x" else "trial_values"
            return self.graph.entry(array, self.members.trial, point=base == "x")
        if not self.scope.variables[base].for_trials:
            raise self.text.fault(name, f'trials cannot carry "{base}". Start it as a number.')
        self.meaning.reads.add(array := f"trial column {base}")
        return self.graph.entry(array, self.members.trial, self.scope.variables[base].is_point)

    def place_in_list(self, tree: ast.Subscript) -> tuple[str, Variable, Node]:
        assert isinstance(tree.value, ast.Name)
        lower, variable = tree.value.id.lower(), self.variable(tree.value)
        if not (variable and variable.is_list):
            self.name(tree.value)
            mend = "For member k write x_at(k); for coordinate k, where(coordinate == k, a, b)."
            raise self.text.fault(tree, f'"{tree.value.id}" is no list. {mend}')
        array = f"{variable.kind} {lower}"
        count = self.graph.node(kinds.LENGTH, detail=array)
        place = self.read(tree.slice)
        self.limit(tree, place, Range(1), "a list counts from 1. Add 1 to this place.")
        return array, variable, wrapped(place, count)

    def slot(self, tree: ast.Subscript) -> Node:
        array, _, place = self.place_in_list(tree)
        self.meaning.reads.add(array)
        return self.in_list(array, place)

    def in_list(self, array: str, place: Node) -> Node:
        found = self.graph.entry(array, place, point=False)
        for other, value in self.slots.get(array, ()):
            found = place.equals(other).where(value, found)
        return found

    def call(self, tree: ast.Call) -> Node:
        assert isinstance(tree.func, ast.Name)
        lower, outer, draws = tree.func.id.lower(), self.drawing, self.meaning.draws
        function = self.function(tree.func, lower)
        if lower == "shared" or (lower == "once" and outer != "shared"):
            self.drawing = lower
        given = list(map(self.read, tree.args))
        named = {str(word.arg).lower(): self.read(word.value) for word in tree.keywords}
        self.drawing = outer
        if lower in ("once", "shared") and draws == self.meaning.draws:
            raise self.text.fault(tree, f"it has no draw in it. Write {lower}(uniform()), say.")
        lead = [self.draw] * (lower in DRAWS)
        signature = _signature(function) if lower in (*DRAWS, *FUNCTIONS) else None
        try:
            (signature or inspect.signature(function)).bind(*lead, *given, **named)
        except TypeError:
            takes = list(inspect.signature(function).parameters)[len(lead) :]
            usage = f"{lower}({', '.join(takes)})".replace("more", "...")
            usage += f", or {lower}_over_members(a)" * (lower in ("min", "max"))
            raise self.text.fault(tree, f"these arguments do not fit. Write {usage}.") from None
        if lower == "uniform" and len(given) + len(named) == 1:
            raise self.text.fault(tree, "this has one end. Write uniform(low, high).")
        for argument in [*given, *named.values()]:
            if lower == "levy":
                self.limit(tree, argument, _LEVY, "its exponent is from 0.1 to 2. Try 1.5.")
            elif lower not in words.CALLS:
                mend = "For a share, multiply it by population."
                self.limit(tree, argument, Range(1), f"members count from 1. {mend}")
        return function(*lead, *given, **named)

    def limit(self, tree: ast.expr, node: Node, allowed: Range, message: str) -> None:
        """A number is held to the range here, and a parameter when its value is read."""
        if name := _parameter_in(node):
            self.meaning.ranges[name] = allowed
        if node.operation == kinds.CONSTANT and not allowed.low <= node.detail <= allowed.high:
            raise self.text.fault(tree, message)

    def function(self, name: ast.Name, lower: str) -> Callable[..., Node]:
        if lower in DRAWS or lower in FUNCTIONS:
            return DRAWS.get(lower) or FUNCTIONS[lower]
        if lower in ("once", "shared"):
            return lambda a: a
        if lower in words.REDUCTIONS:
            return lambda a: self.reduction(name, a)
        base, ending = words.parted(lower)
        if not self.is_attribute(base) or ending not in words.CALLED_ENDINGS:
            raise self.unknown(name, is_called=True)
        members = self.members
        members.need(1)
        if ending == "best_ever":
            return lambda k: self.leader(name, base, k)
        if ending == "top":
            how = "shared" if self.drawing == "shared" else "once"
            return lambda n: self.attribute(base, members.among_best(n, self.draw(how)))
        pick: Any = {
            "best": members.ranked,
            "worst": lambda k: members.ranked(members.size + 1 - k),
            "at": lambda k: wrapped(k, members.size),
        }[ending]
        return lambda k: self.attribute(base, pick(k))

    def reduction(self, name: ast.Name, node: Node) -> Node:
        fold, _, domain = name.id.lower().split("_")
        if domain == "members" and node.of_trial:
            raise self.text.fault(name, f"this is of the trials. Write {fold}_over_trials.")
        if domain == "trials" and self.equation.role == words.CONDITION:
            raise self.text.fault(name, "a condition cannot see trials. Keep this in a memory.")
        self.mentions_trials |= domain == "trials"
        return self.reduced(fold, domain, node)

    def reduced(self, fold: str, domain: str, node: Node) -> Node:
        graph = self.graph
        if fold == "mean":
            total = self.reduced("sum", domain, node)
            if domain == "coordinates":
                return total / graph.node(kinds.VALUE, detail="dim")
            is_all = domain == "members"
            return total / (
                self.members.size if is_all else self.reduced("sum", domain, graph.constant(1))
            )
        if domain == "coordinates":
            return over_coordinates(_FOLDS[fold][1], node)
        self.members.need(domain == "members")
        kind = kinds.OVER_MEMBERS if domain == "members" else kinds.OVER_TRIALS
        # The trials that `when` sees are more than those that it leaves.
        detail = (*_FOLDS[fold], domain == "trials" and self.text is self.equation.when)
        return graph.node(kind, node, detail=detail, point=node.is_point)

    def unknown(self, name: ast.Name, is_called: bool) -> InputError:
        message = explained(name.id, is_called, self.equation, self.scope, self.named)
        return self.text.fault(name, message)
