"""Equations and a recipe's values as LaTeX mathematics, with a key to the symbols that are used."""

import ast
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from composer.equations import vocabulary as words
from composer.report.formats.latex_text import GREEK, escape

_GREEK_NAMES = frozenset(GREEK.values())
# A built-in name's symbol, and what the key says of it.
_SYMBOLS = {
    "population": ("N", "the number of members"),
    "dim": ("D", "the number of variables"),
    "iteration": ("t", "the iteration, from 0"),
    "progress": ("tau", "the share of the run that has passed"),
    "evaluations": ("FE", "the evaluations so far"),
    "coordinate": ("j", "a coordinate's number"),
    "index": ("i", "a member's number"),
    "value": ("f", "the objective"),
}
_BOUNDS = {"low": "min", "high": "max"}
# An ending's subscript, and what the key says of the point that has it.
_ENDINGS = {
    **{letter: (letter, "a random other member, each letter another") for letter in words.LETTERS},
    "best": (r"\mathrm{best}", "the best member"),
    "worst": (r"\mathrm{worst}", "the worst member"),
    "mean": (r"\mathrm{mean}", "the members' mean"),
    "std": (r"\mathrm{sd}", "the members' standard deviation"),
    "other": (r"\mathrm{other}", "the other member"),
    "archive": (r"\mathrm{arc}", "a random further member, or a point of the archive"),
    "best_ever": (r"\mathrm{ever}", "the best point so far"),
}
_CALLED_ENDINGS = {
    "best": "the $k$th best member",
    "worst": "the $k$th worst member",
    "top": "one of the best $k$ members, at random",
    "at": "member $k$, counted round",
    "best_ever": "the $k$th best point so far",
}
# A random draw's symbol, its default arguments, and what the key says of it.
_DRAWS = {
    "uniform": (r"\mathcal{U}", ("0", "1"), "a uniform draw"),
    "normal": (r"\mathcal{N}", ("0", "1"), "a normal draw, by its mean and deviation"),
    "cauchy": (r"\mathcal{C}", ("0", "1"), "a Cauchy draw, by its centre and scale"),
    "levy": (r"\mathcal{L}", ("1.5",), r"a L\'evy draw, by Mantegna's method"),
    "integer": (r"\mathcal{I}", (), "a random whole number, both ends included"),
    "choice": (r"\mathrm{choice}", (), "one of its arguments, at random"),
}
# What the key says of each further function, with the arguments that it shows there.
_LOOKUPS = {
    "roulette": ("w", "a member's number, drawn in proportion to $w$"),
    "tournament": ("k", "the number of the best of $k$ random members"),
    "nearest": ("p, k", "the number of the member that is nearest to $p$, or $k$th nearest"),
    "shuffled": ("", "a member's entry in a fresh random permutation of the members"),
    "to_axes": ("v, n", "$v$ in the principal axes of the members, or of the best $n$"),
    "from_axes": ("v", "$v$ rotated back from those axes"),
    "at_coordinate": ("v, k", "coordinate $k$ of $v$, counted round"),
    "rank_over_members": ("a", "a member's rank by $a$, from 1 for the lowest"),
    "rank_over_coordinates": ("v", "each coordinate's rank in $v$, from 1 for the lowest"),
}
_DELIMITERS = {
    "abs": (r"\lvert ", r"\rvert "),
    "length": (r"\lVert ", r"\rVert "),
    "floor": (r"\lfloor ", r"\rfloor "),
    "ceil": (r"\lceil ", r"\rceil "),
}
_SPELLED = {"log": r"\ln", "log10": r"\log_{10}", "log2": r"\log_2", "gamma": r"\Gamma"}

# The precedence of expressions, from the loosest to the tightest.
_CONDITIONAL, _OR, _AND, _TEST, _SUM, _PRODUCT, _POWER, _ATOM = range(8)
_SIGNS: dict[type, tuple[str, int]] = {
    ast.Add: ("+", _SUM),
    ast.Sub: ("-", _SUM),
    ast.Mult: (r"\cdot", _PRODUCT),
    ast.Div: ("/", _PRODUCT),
    ast.Mod: (r"\bmod", _PRODUCT),
    ast.Or: (r"\lor", _OR),
    ast.And: (r"\land", _AND),
    ast.Lt: ("<", _TEST),
    ast.LtE: (r"\le", _TEST),
    ast.Gt: (">", _TEST),
    ast.GtE: (r"\ge", _TEST),
    ast.Eq: ("=", _TEST),
    ast.NotEq: (r"\ne", _TEST),
}
# TeX cannot break a fraction or a table of cases, so those are kept to this many nodes.
_SHORT, _ONE_LINE = 12, 22


def symbol(name: str) -> str:
    """Return the symbol of a name, such as `\\mu_{F}` for mu_F or `c_{1}` for c1."""
    found = re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|_(\w+))?", name)
    if not found:
        return _word(name)
    stem, digits, suffix = found.groups()
    if digits:
        return f"{_word(stem)}_{{{digits}}}"
    if suffix and (len(stem) <= 2 or stem in _GREEK_NAMES):
        return f"{_word(stem)}_{{{_word(suffix)}}}"
    return _word(name)


def _word(word: str) -> str:
    """Return a word as a Greek letter, a single letter or italic text."""
    if (spelled := GREEK.get(word, word)) in _GREEK_NAMES:
        return f"{{\\{spelled}}}"
    return word if re.fullmatch("[A-Za-z]", word) else rf"\textit{{{escape(word)}}}"


def numeral(number: float) -> str:
    """Return a number as mathematics, with a power of ten or with spaces between the thousands."""
    digits, _, power = repr(number).partition("e")
    if power:
        factor = "" if digits == "1" else rf"{digits} \cdot "
        return f"{factor}10^{{{int(power)}}}"
    return re.sub(r"(?<=\d)(?=(\d{3})+$)", r"\\,", digits) if number >= 10_000 else digits


class Notation:
    """Writes one recipe's values and equations as LaTeX, and collects a key to the symbols.

    `names` are the recipe's own. A built-in name is spelled out if one of those has its symbol.
    """

    def __init__(self, params: Mapping[str, Any], names: Iterable[str]) -> None:
        self.params = params
        self.spellings = {name.lower(): name for name in params}
        self.taken = {symbol(name) for name in (*params, *names)}
        self.key: dict[str, str] = {}
        self.columns: Collection[str] = ()
        """The columns of the current equation, in lower case."""
        self.indexed: Collection[str] = ()
        """The current equation's intermediate values that need a member's index."""
        self.draw_indices = 2
        """The indices under a random draw: 2 for member and coordinate, 1 for member, or 0."""
        self.pick_indices = 1
        """The same under a random pick of a member."""
        self.lines: Collection[str] = ()
        """The names that the current equation's lines set."""

    def built_in(self, name: str) -> str:
        """Return the symbol of a built-in name, and add it to the key."""
        short, meaning = _SYMBOLS[name]
        sign = symbol(name if symbol(short) in self.taken else short)
        return self.add_to_key(sign, meaning)

    def add_to_key(self, sign: str, meaning: str) -> str:
        """Add a symbol to the key unless it is there, and return the symbol."""
        self.key.setdefault(sign, meaning)
        return sign

    def parameter(self, name: str) -> str:
        """Return the symbol of one of the recipe's parameters."""
        name = self.spellings.get(name.lower(), name)
        return self.built_in(name) if name == "population" else symbol(name)

    def resolve(self, value: Any) -> Any:
        """Return the value of the parameter that a choice or a flag names, or else `value`."""
        name = self.spellings.get(value.lower()) if isinstance(value, str) else None
        return self.params[name] if name else value

    def value(self, value: Any) -> str:
        """Write anything that a recipe may give as a value."""
        if isinstance(value, str) and value.lower() in self.spellings:
            return self.parameter(value)
        if isinstance(value, str | bool):
            return rf"\text{{{escape(str(value).lower())}}}"
        if isinstance(value, list | tuple):
            return "(" + r",\allowbreak ".join(map(self.value, value)) + ")"
        if not isinstance(value, Mapping):
            return numeral(value)
        table = {key.lower(): item for key, item in value.items()}
        if "size" in table:
            size, start = self.value(table["size"]), self.value(table.get("start", 0))
            return rf"{size} \text{{ entries of }} {start}"
        if "column" in table:
            return f"{{{symbol(table['column'])}}}_{{{self.built_in('index')}}}"
        if "uniform" in table:
            sign, _, meaning = _DRAWS["uniform"]
            return self.add_to_key(sign, meaning) + self.value(table["uniform"])
        for curve in table.keys() & {"linear", "geometric", "wave"}:
            ends = table[curve]
            span = r" \to ".join(map(self.value, ends if isinstance(ends, list) else [ends]))
            cycles = rf" \times {self.value(table.get('cycles', 1))}" if curve == "wave" else ""
            return rf"({span} \text{{, {curve}}}{cycles})"
        return self.size(table)

    def size(self, table: Mapping[str, Any]) -> str:
        """Write a size that grows with the dimension, or any other table as a list of pairs."""
        dim = self.built_in("dim") if table.keys() & {"per_dim", "per_log_dim"} else ""
        units = {"base": "", "per_dim": rf"\,{dim}", "per_log_dim": rf"\ln {dim}"}
        terms = [self.value(table[key]) + unit for key, unit in units.items() if key in table]
        if not terms:
            pairs = (rf"\text{{{escape(key)} }}{self.value(item)}" for key, item in table.items())
            return r",\ ".join(pairs)
        total = " + ".join(terms)
        return rf"\min({total}, {self.value(table['max'])})" if "max" in table else total

    def right_side(self, tree: ast.expr) -> str:
        """Write a whole right-hand side, which alone may be a table of cases."""
        cases = []
        while parts := _conditional_parts(tree):
            test, result, tree = parts
            cases.append((test, result))
        if not cases:
            return self.tex(tree)
        widest = max(_size(tree), *(_size(result) for _, result in cases))
        if widest + max(_size(test) for test, _ in cases) > _ONE_LINE:
            rows = [rf"{self.tex(b, _OR)} \text{{ if }} {self.tex(a, _OR)}" for a, b in cases]
            return r"\text{,}\allowbreak\text{ else }".join([*rows, self.tex(tree)])
        rows = [rf"{self.tex(b)} & \text{{if }} {self.tex(a)}" for a, b in cases]
        rows.append(rf"{self.tex(tree)} & \text{{otherwise}}")
        return r"\begin{cases} " + r" \\{} ".join(rows) + r" \end{cases}"

    def tex(self, tree: ast.expr, least: int = _CONDITIONAL) -> str:
        """Write an expression, in brackets if its precedence is below `least`."""
        text, precedence = self.with_precedence(tree)
        return text if precedence >= least else f"({text})"

    def with_precedence(self, tree: ast.expr) -> tuple[str, int]:
        """Write an expression, and return its precedence with the text."""
        tex = self.tex
        if parts := _conditional_parts(tree):
            test, yes, no = (tex(part, _OR) for part in parts)
            return rf"{yes} \text{{ if }} {test} \allowbreak\text{{ else }} {no}", _CONDITIONAL
        match tree:
            case ast.Constant(int() | float() as number):
                return numeral(number + 0), _PRODUCT if "e" in repr(number + 0) else _ATOM
            case ast.Name(name):
                return self.name(name), _ATOM
            case ast.Subscript(array, index):
                return f"{tex(array)}[{tex(index)}]", _ATOM
            case ast.BinOp(a, ast.Pow(), b):
                return f"{{{tex(a, _ATOM)}}}^{{{tex(b)}}}", _POWER
            case ast.BinOp(a, ast.FloorDiv(), b):
                return rf"\lfloor {tex(a, _PRODUCT)} / {tex(b, _POWER)} \rfloor ", _ATOM
            case ast.BinOp(a, ast.Div(), b) if _suits_fraction(a) and _suits_fraction(b):
                return rf"\frac{{{tex(a)}}}{{{tex(b)}}}", _POWER
            case ast.BinOp(a, sign, b):
                written, precedence = _SIGNS[type(sign)]
                is_plain = all(isinstance(getattr(n, "op", sign), ast.Mult) for n in (a, tree))
                left = _POWER if precedence == _PRODUCT and not is_plain else precedence
                return f"{tex(a, left)} {written} {tex(b, precedence + 1)}", precedence
            case ast.UnaryOp(ast.Not(), a):
                return rf"\lnot {tex(a, _ATOM)}", _TEST
            case ast.UnaryOp(sign, a):
                minus = "-" if isinstance(sign, ast.USub) else ""
                return minus + tex(a, _PRODUCT), _SUM
            case ast.BoolOp(sign, operands):
                written, precedence = _SIGNS[type(sign)]
                return f" {written} ".join(tex(each, _TEST) for each in operands), precedence
            case ast.Compare(a, signs, others):
                pairs = zip(signs, others, strict=True)
                rest = (f"{_SIGNS[type(sign)][0]} {tex(b, _SUM)}" for sign, b in pairs)
                return " ".join([tex(a, _SUM), *rest]), _TEST
        assert isinstance(tree, ast.Call)
        return self.call(tree)

    def name(self, name: str) -> str:
        """Write a name of an equation, such as `x_best`, `low` or a parameter."""
        lower = name.lower()
        base, ending = ("x", "trial") if lower == "trial" else words.split_name(lower)
        if lower in self.columns:
            base, ending = lower, ""
        if lower in _BOUNDS:
            sign = rf"\mathbf{{x}}_{{\{_BOUNDS[lower]}}}"
            return self.add_to_key(sign, f"the {lower} end of the box")
        if lower == words.IS_BIT and lower not in self.spellings and name not in self.lines:
            return self.add_to_key(r"\mathrm{bit}_j", "whether a variable is a bit")
        if lower in ("pi", "inf"):
            return r"\pi " if lower == "pi" else r"\infty "
        if lower in _SYMBOLS and lower != "value":
            return self.built_in(lower)
        if name in self.indexed:
            return self.attribute(lower, name, self.built_in("index"))
        is_of_line = (
            ending in _ENDINGS and name[: len(base)] in self.lines and name not in self.lines
        )
        is_of_line &= lower not in self.spellings
        if base not in (*words.ATTRIBUTES, *self.columns) and not is_of_line:
            return symbol(name)
        spelled = name[len("trial_") :] if ending == "trial" else name[: len(base)]
        if ending not in _ENDINGS:
            return self.attribute(base, spelled, self.built_in("index"), ending == "trial")
        subscript, meaning = _ENDINGS[ending]
        example = "a" if ending in words.LETTERS else subscript
        self.add_to_key(rf"\mathbf{{x}}_{{{example}}}", meaning)
        if base == "value" and ending in ("mean", "std"):
            return f"{self.built_in('value')}_{{{subscript}}}"
        return self.attribute(base, spelled, subscript)

    def attribute(self, base: str, spelled: str, subscript: str, of_trial: bool = False) -> str:
        """Write the point, the value or a column of the member or trial with this subscript."""
        if base not in ("x", "value"):
            meaning = "marks what a trial carries, and hands on if it is kept"
            prime = self.add_to_key("'", meaning) if of_trial else ""
            return f"{{{symbol(spelled)}}}{prime}_{{{subscript}}}"
        own = self.built_in("index")
        self.add_to_key(rf"\mathbf{{x}}_{{{own}}}", "a member")
        if of_trial:
            self.add_to_key(rf"\mathbf{{u}}_{{{own}}}", "its trial")
        point = rf"\mathbf{{{'u' if of_trial else 'x'}}}_{{{subscript}}}"
        return point if base == "x" else f"{self.built_in('value')}({point})"

    def call(self, tree: ast.Call) -> tuple[str, int]:
        """Write a function call, and return its precedence with the text."""
        lower = _callee(tree)
        if lower in words.FRESHNESS:
            outer = self.draw_indices, self.pick_indices
            if self.draw_indices:
                self.draw_indices = self.pick_indices = {"shared": 0, "once": 1}.get(lower, 2)
            found = self.with_precedence(tree.args[0] if tree.args else tree.keywords[0].value)
            self.draw_indices, self.pick_indices = outer
            return found
        given = list(map(self.tex, tree.args))
        given += [rf"\text{{{word.arg} }} {self.tex(word.value)}" for word in tree.keywords]
        inner = r",\allowbreak ".join(given)
        base, ending = words.split_name(lower)
        if lower in _DRAWS:
            return self.draw(lower, given, with_defaults=not tree.keywords), _ATOM
        if lower in _DELIMITERS:
            return inner.join(_DELIMITERS[lower]), _ATOM
        if lower == "sqrt" and _size(tree) <= _ONE_LINE:
            return rf"\sqrt{{{inner}}}", _ATOM
        if lower in (*words.REDUCTIONS, *words.OF_LISTS):
            return self.reduction(lower, tree), _POWER
        if lower in _LOOKUPS:
            return self.lookup(lower, inner), _ATOM
        if ending:
            label = rf"\mathrm{{{ending.removeprefix('best_')}}}"
            self.add_to_key(rf"\mathbf{{x}}_{{{label}(k)}}", _CALLED_ENDINGS[ending])
            spelled = ast.unparse(tree.func)[: len(base)]
            return self.attribute(base, spelled, f"{label}({inner})"), _ATOM
        return _SPELLED.get(lower, rf"\operatorname{{{lower}}}") + f"({inner})", _ATOM

    def reduction(self, name: str, tree: ast.Call) -> str:
        """Write a sum or the like. Its `where` follows a bar, since a subscript cannot break."""
        fold, _, domain = name.split("_")
        sign = r"\sum" if fold == "sum" else rf"\operatorname{{{fold}}}"
        over = self.built_in("coordinate") if domain == "coordinates" else rf"\text{{{domain}}}"
        limits = [word.value for word in tree.keywords if str(word.arg).lower() == "where"]
        terms = [
            *tree.args,
            *(word.value for word in tree.keywords if str(word.arg).lower() == "a"),
        ]
        if any(str(word.arg).lower() == "itself" for word in tree.keywords):
            over = r"\text{others and itself}"
        if limits:
            self.add_to_key(r"(a \mid c)", "takes $a$ only where $c$ holds")
        inner = r" \mid ".join(map(self.tex, terms + limits))
        return f"{sign}_{{{over}}}({inner})"

    def lookup(self, name: str, arguments: str) -> str:
        """Write a call of one of `_LOOKUPS`. A random pick has indices, as a draw does."""
        shown, meaning = _LOOKUPS[name]
        sign = r"\operatorname{" + name.replace("_", r"\,") + "}"
        self.add_to_key(f"{sign}({shown})" if shown else sign, meaning)
        if name in ("roulette", "tournament", "shuffled"):
            sign += f"_{{{self.freshness(self.pick_indices)}}}"
        return sign if name == "shuffled" else f"{sign}({arguments})"

    def freshness(self, count: int) -> str:
        """Return the first `count` of the indices that say how often a draw is fresh."""
        member, coordinate = self.built_in("index"), self.built_in("coordinate")
        self.add_to_key(
            f"{member}{coordinate}",
            "under a draw, says that it is fresh for each member and coordinate, "
            f"${member}$ alone for each member, and neither that it is one number for all",
        )
        return "".join((member, coordinate)[:count])

    def draw(self, name: str, given: list[str], with_defaults: bool) -> str:
        """Write a random draw, with indices that say how often it is drawn afresh."""
        sign, defaults, meaning = _DRAWS[name]
        subscript = self.freshness(self.draw_indices)
        if with_defaults:
            given = [*given, *defaults[len(given) :]]
        return f"{self.add_to_key(sign, meaning)}_{{{subscript}}}({', '.join(given)})"


def _callee(tree: ast.Call) -> str:
    return ast.unparse(tree.func).lower()


def _conditional_parts(tree: ast.expr) -> tuple[ast.expr, ...]:
    """Return the test and the two results of an `if` or a `where`; else an empty tuple."""
    if isinstance(tree, ast.IfExp):
        return tree.test, tree.body, tree.orelse
    if isinstance(tree, ast.Call) and _callee(tree) == "where" and not tree.keywords:
        return tuple(tree.args)
    return ()


def _size(tree: ast.expr) -> int:
    """Count the nodes of an expression."""
    return sum(isinstance(node, ast.expr) for node in ast.walk(tree))


def _suits_fraction(tree: ast.expr) -> bool:
    calls = (_callee(node) for node in ast.walk(tree) if isinstance(node, ast.Call))
    return _size(tree) <= _SHORT and {"where", *words.REDUCTIONS}.isdisjoint(calls)
