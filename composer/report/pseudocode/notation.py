"""Equations and a recipe's values as LaTeX mathematics, with a key to the symbols that are used."""

import ast
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from composer.equations import vocabulary as words
from composer.report.formats.latex import escape

_GREEK = {
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi"),
    *("omega", "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"),
}
_COMMANDS = {
    unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.replace('mbd', 'md')}"
    ): name
    for name in _GREEK
} | {"\u2264": "le", "\u2265": "ge", "\u2248": "approx", "\u2208": "in", "\u221e": "infty"}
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
_WALLS = {"low": "min", "high": "max"}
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
_DRAWS = {
    "uniform": (r"\mathcal{U}", ("0", "1"), "a uniform draw"),
    "normal": (r"\mathcal{N}", ("0", "1"), "a normal draw, by its mean and deviation"),
    "cauchy": (r"\mathcal{C}", ("0", "1"), "a Cauchy draw, by its centre and scale"),
    "levy": (r"\mathcal{L}", ("1.5",), r"a L\'evy draw, by Mantegna's method"),
    "integer": (r"\mathcal{I}", (), "a random whole number, both ends included"),
    "choice": (r"\mathrm{choice}", (), "one of its arguments, at random"),
}
_FENCES = {
    "abs": (r"\lvert ", r"\rvert "),
    "length": (r"\lVert ", r"\rVert "),
    "floor": (r"\lfloor ", r"\rfloor "),
    "ceil": (r"\lceil ", r"\rceil "),
}
_SPELLED = {"log": r"\ln", "log10": r"\log_{10}", "log2": r"\log_2", "gamma": r"\Gamma"}

# How tightly a piece binds.
_CHOICE, _OR, _AND, _TEST, _SUM, _PRODUCT, _POWER, _ATOM = range(8)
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
    """Such as `\\mu_{F}` for mu_F, or `c_{1}` for c1."""
    found = re.fullmatch(r"([^\W\d_]+)(?:_?(\d+)|_(\w+))?", name)
    if not found or (found[3] and len(found[1]) > 2 and found[1] not in _GREEK):
        return _word(name)
    below = found[2] or (found[3] and _word(found[3]))
    return _word(found[1]) + f"_{{{below}}}" * bool(below)


def _word(word: str) -> str:
    if (spelled := _COMMANDS.get(word, word)) in _GREEK:
        return f"{{\\{spelled}}}"
    return word if re.fullmatch("[A-Za-z]", word) else rf"\textit{{{prose(word)}}}"


def prose(text: str) -> str:
    """pdfTeX knows Greek letters and these signs only as mathematics."""
    parts = (rf"\ensuremath{{\{_COMMANDS[c]}}}" if c in _COMMANDS else c for c in escape(text))
    return "".join(parts)


def numeral(number: float) -> str:
    digits, _, power = repr(number).partition("e")
    if power:
        return f"{digits} \\cdot " * (digits != "1") + f"10^{{{int(power)}}}"
    return re.sub(r"(?<=\d)(?=(\d{3})+$)", r"\\,", digits) if number >= 10_000 else digits


class Notation:
    """`names` are the recipe's own. A built-in name is spelled out if one has its symbol."""

    def __init__(self, params: Mapping[str, Any], names: Iterable[str]) -> None:
        self.given, self.params = params, {name.lower(): name for name in params}
        self.taken = {symbol(name) for name in (*params, *names)}
        self.key: dict[str, str] = {}
        self.columns: Collection[str] = ()
        """Those of the equation in hand, in lower case."""
        self.indexed: Collection[str] = ()
        """Its intermediate values that need a member's number."""
        self.drawing = "ij"

    def built_in(self, name: str) -> str:
        short, meaning = _SYMBOLS[name]
        sign = symbol(name if symbol(short) in self.taken else short)
        return self.noted(sign, meaning)

    def noted(self, sign: str, meaning: str) -> str:
        self.key.setdefault(sign, meaning)
        return sign

    def parameter(self, name: str) -> str:
        name = self.params.get(name.lower(), name)
        return self.built_in(name) if name == "population" else symbol(name)

    def word_for(self, value: Any) -> Any:
        """What a choice or a flag is set to, if it names a parameter."""
        name = self.params.get(value.lower()) if isinstance(value, str) else None
        return self.given[name] if name else value

    def value(self, value: Any) -> str:
        """Anything that a recipe may give as a value."""
        if isinstance(value, str) and value.lower() in self.params:
            return self.parameter(value)
        if isinstance(value, str | bool):
            return rf"\text{{{prose(str(value).lower())}}}"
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
            return self.noted(r"\mathcal{U}", _DRAWS["uniform"][2]) + self.value(table["uniform"])
        for curve in table.keys() & {"linear", "geometric", "wave"}:
            ends = table[curve]
            span = r" \to ".join(map(self.value, ends if isinstance(ends, list) else [ends]))
            cycles = rf" \times {self.value(table.get('cycles', 1))}" * (curve == "wave")
            return rf"({span} \text{{, {curve}}}{cycles})"
        return self.size(table)

    def size(self, table: Mapping[str, Any]) -> str:
        dim = self.built_in("dim") if table.keys() & {"per_dim", "per_log_dim"} else ""
        units = {"base": "", "per_dim": rf"\,{dim}", "per_log_dim": rf"\ln {dim}"}
        terms = [self.value(table[key]) + unit for key, unit in units.items() if key in table]
        if not terms:
            pairs = (rf"\text{{{prose(key)} }}{self.value(item)}" for key, item in table.items())
            return r",\ ".join(pairs)
        total = " + ".join(terms)
        return rf"\min({total}, {self.value(table['max'])})" if "max" in table else total

    def line(self, tree: ast.expr) -> str:
        """A whole right-hand side, which alone may be a table of cases."""
        cases = []
        while parts := _choice_in(tree):
            cases.append(parts[:2])
            tree = parts[2]
        widest = max([_size(tree), *(_size(result) for _, result in cases)])
        if not cases:
            return self.piece(tree)
        if widest + max(_size(test) for test, _ in cases) > _ONE_LINE:
            rows = [rf"{self.piece(b, _OR)} \text{{ if }} {self.piece(a, _OR)}" for a, b in cases]
            return r"\text{,}\allowbreak\text{ else }".join([*rows, self.piece(tree)])
        rows = [rf"{self.piece(b)} & \text{{if }} {self.piece(a)}" for a, b in cases]
        rows.append(rf"{self.piece(tree)} & \text{{otherwise}}")
        return r"\begin{cases} " + r" \\{} ".join(rows) + r" \end{cases}"

    def piece(self, tree: ast.expr, least: int = _CHOICE) -> str:
        """In brackets, unless it binds at least so tightly."""
        text, binding = self.bound(tree)
        return text if binding >= least else f"({text})"

    def bound(self, tree: ast.expr) -> tuple[str, int]:
        piece = self.piece
        if parts := _choice_in(tree):
            test, yes, no = (piece(part, _OR) for part in parts)
            return rf"{yes} \text{{ if }} {test} \allowbreak\text{{ else }} {no}", _CHOICE
        match tree:
            case ast.Constant(int() | float() as number):
                return numeral(number + 0), _PRODUCT if "e" in repr(number + 0) else _ATOM
            case ast.Name(name):
                return self.name(name), _ATOM
            case ast.Subscript(whole, place):
                return f"{piece(whole)}[{piece(place)}]", _ATOM
            case ast.BinOp(a, ast.Pow(), b):
                return f"{{{piece(a, _ATOM)}}}^{{{piece(b)}}}", _POWER
            case ast.BinOp(a, ast.FloorDiv(), b):
                return rf"\lfloor {piece(a, _PRODUCT)} / {piece(b, _POWER)} \rfloor ", _ATOM
            case ast.BinOp(a, ast.Div(), b) if _suits_fraction(a) and _suits_fraction(b):
                return rf"\frac{{{piece(a)}}}{{{piece(b)}}}", _POWER
            case ast.BinOp(a, sign, b):
                written, binding = _SIGNS[type(sign)]
                is_plain = all(isinstance(getattr(n, "op", sign), ast.Mult) for n in (a, tree))
                left = _POWER if binding == _PRODUCT and not is_plain else binding
                return f"{piece(a, left)} {written} {piece(b, binding + 1)}", binding
            case ast.UnaryOp(ast.Not(), a):
                return rf"\lnot {piece(a, _ATOM)}", _TEST
            case ast.UnaryOp(sign, a):
                return "-" * isinstance(sign, ast.USub) + piece(a, _PRODUCT), _SUM
            case ast.BoolOp(sign, operands):
                written, binding = _SIGNS[type(sign)]
                return f" {written} ".join(piece(each, _TEST) for each in operands), binding
            case ast.Compare(a, signs, others):
                pairs = zip(signs, others, strict=True)
                rest = (f"{_SIGNS[type(sign)][0]} {piece(b, _SUM)}" for sign, b in pairs)
                return " ".join([piece(a, _SUM), *rest]), _TEST
        assert isinstance(tree, ast.Call)
        return self.call(_callee(tree), tree)

    def name(self, name: str) -> str:
        lower = name.lower()
        base, ending = ("x", "trial") if lower == "trial" else words.parted(lower)
        if lower in self.columns:
            base, ending = lower, ""
        if lower in _WALLS:
            return self.noted(rf"\mathbf{{x}}_{{\{_WALLS[lower]}}}", f"the {lower} end of the box")
        if lower in ("pi", "inf"):
            return r"\pi " if lower == "pi" else r"\infty "
        if lower in _SYMBOLS and lower != "value":
            return self.built_in(lower)
        if name in self.indexed:
            return self.attribute(lower, name, self.built_in("index"))
        if base not in (*words.ATTRIBUTES, *self.columns):
            return symbol(name)
        spelled = name[len("trial_") :] if ending == "trial" else name[: len(base)]
        if ending not in _ENDINGS:
            return self.attribute(base, spelled, self.built_in("index"), ending == "trial")
        below, meaning = _ENDINGS[ending]
        self.noted(rf"\mathbf{{x}}_{{{'a' if ending in words.LETTERS else below}}}", meaning)
        if base == "value" and ending in ("mean", "std"):
            return f"{self.built_in('value')}_{{{below}}}"
        return self.attribute(base, spelled, below)

    def attribute(self, base: str, spelled: str, below: str, of_trial: bool = False) -> str:
        if base not in ("x", "value"):
            if of_trial:
                self.noted("'", "marks what a trial carries, and hands on if it is kept")
            return f"{{{symbol(spelled)}}}" + "'" * of_trial + f"_{{{below}}}"
        own = self.built_in("index")
        self.noted(rf"\mathbf{{x}}_{{{own}}}", "a member")
        if of_trial:
            self.noted(rf"\mathbf{{u}}_{{{own}}}", "its trial")
        point = rf"\mathbf{{{'u' if of_trial else 'x'}}}_{{{below}}}"
        return point if base == "x" else f"{self.built_in('value')}({point})"

    def call(self, lower: str, tree: ast.Call) -> tuple[str, int]:
        arguments = [*tree.args, *(word.value for word in tree.keywords)]
        if lower in ("once", "shared"):
            outer, self.drawing = self.drawing, self.drawing[: lower == "once"]
            found, self.drawing = self.bound(arguments[0]), outer
            return found
        given = list(map(self.piece, tree.args))
        given += [rf"\text{{{word.arg} }} {self.piece(word.value)}" for word in tree.keywords]
        inner = r",\allowbreak ".join(given)
        base, ending = words.parted(lower)
        if lower in _DRAWS:
            return self.draw(lower, given, is_plain=not tree.keywords), _ATOM
        if lower in _FENCES:
            return inner.join(_FENCES[lower]), _ATOM
        if lower == "sqrt" and _size(tree) <= _ONE_LINE:
            return rf"\sqrt{{{inner}}}", _ATOM
        if lower in words.REDUCTIONS:
            fold, _, domain = lower.split("_")
            sign = r"\sum" if fold == "sum" else rf"\operatorname{{{fold}}}"
            over = self.built_in("coordinate") if domain == "coordinates" else rf"\text{{{domain}}}"
            return f"{sign}_{{{over}}}({inner})", _POWER
        if ending:
            label = rf"\mathrm{{{ending.removeprefix('best_')}}}"
            self.noted(rf"\mathbf{{x}}_{{{label}(k)}}", _CALLED_ENDINGS[ending])
            spelled = ast.unparse(tree.func)[: len(base)]
            return self.attribute(base, spelled, f"{label}({inner})"), _ATOM
        return _SPELLED.get(lower, rf"\operatorname{{{lower}}}") + f"({inner})", _ATOM

    def draw(self, name: str, given: list[str], is_plain: bool) -> str:
        sign, defaults, meaning = _DRAWS[name]
        member, coordinate = self.built_in("index"), self.built_in("coordinate")
        self.noted(
            f"{member}{coordinate}",
            "under a draw, says that it is fresh for each member and coordinate, "
            f"${member}$ alone for each member, and neither that it is one number for all",
        )
        below = "".join((member, coordinate)[: len(self.drawing)])
        arguments = ", ".join([*given, *defaults[len(given) :] * is_plain])
        return f"{self.noted(sign, meaning)}_{{{below}}}({arguments})"


def _callee(tree: ast.Call) -> str:
    return ast.unparse(tree.func).lower()


def _choice_in(tree: ast.expr) -> tuple[ast.expr, ...]:
    """The test and the two results, if it is a choice."""
    if isinstance(tree, ast.IfExp):
        return tree.test, tree.body, tree.orelse
    is_where = isinstance(tree, ast.Call) and _callee(tree) == "where" and not tree.keywords
    return tuple(tree.args) if isinstance(tree, ast.Call) and is_where else ()


def _size(tree: ast.expr) -> int:
    return sum(isinstance(node, ast.expr) for node in ast.walk(tree))


def _suits_fraction(tree: ast.expr) -> bool:
    calls = (_callee(node) for node in ast.walk(tree) if isinstance(node, ast.Call))
    return _size(tree) <= _SHORT and {"where", *words.REDUCTIONS}.isdisjoint(calls)
