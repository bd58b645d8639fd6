"""The flags that several commands share, and how their text is read."""

import functools
import json
import math
import sys
import tomllib
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, get_origin

from cyclopts import Parameter, Token

from composer.errors import InputError, shown


def _whole(hint: Any, tokens: Sequence[Token]) -> Any:
    """Cyclopts would round 2.6. People write 1e6 for a budget."""
    numbers = []
    for token in tokens:
        try:
            is_prefixed = token.value.lower().startswith(("0x", "0o", "0b"))
            number = Decimal(int(token.value, 0) if is_prefixed else token.value)
        except (ArithmeticError, ValueError):
            number = Decimal("nan")
        if not number.is_finite() or number.adjusted() > 99 or number != number.to_integral():
            raise InputError(f"{token.keyword} is {shown(token.value)}. Give a whole number.")
        numbers.append(int(number))
    return tuple(numbers) if get_origin(hint) is tuple else numbers[0]


Whole = Annotated[int, Parameter(converter=_whole)]
MaybeWhole = Annotated[int | None, Parameter(converter=_whole)]
Wholes = Annotated[tuple[int, ...], Parameter(converter=_whole, negative=(), show_default=False)]
Plugins = Annotated[
    tuple[Path, ...],
    Parameter(negative=(), show_default=False, help="A Python file of operators. May be repeated."),
]
Settings = Annotated[
    tuple[str, ...],
    Parameter(
        name="--set",
        negative=(),
        show_default=False,
        help="Give a recipe's parameter a value, as in F=0.5. May be repeated.",
    ),
]
Flag = Annotated[bool, Parameter(negative=(), show_default=False)]
_Functions = Annotated[tuple[str, ...], Parameter(negative=(), show_default=False)]
_FEASIBLE = "A function that is {} where x is feasible, as file.py:function. May be repeated."
Constraints = Annotated[_Functions, Parameter(help=_FEASIBLE.format("<= 0"))]
Equalities = Annotated[_Functions, Parameter(help=_FEASIBLE.format("0"))]
Integers = Annotated[
    Wholes, Parameter(help="The number, from 1, of a variable that is whole. May be repeated.")
]
Json = Annotated[
    bool, Parameter(name="--json", negative=(), show_default=False, help="Print one JSON object.")
]
Box = Annotated[
    tuple[str, ...],
    Parameter(
        negative=(),
        show_default=False,
        consume_multiple=True,
        help="LOW:HIGH for all variables (with --dim), or one such pair for each.",
    ),
]


@functools.cache
def _mention_compiling() -> None:
    print("Compiling the parts that this needs; they are kept for next time.", file=sys.stderr)


def load_plugins(paths: Iterable[Path]) -> None:
    """Every command that runs recipes begins here, so it also arranges a word while compiling."""
    from composer.plugins import load_plugin
    from operators.compiler.cache import LISTENERS

    LISTENERS[:] = [lambda _: _mention_compiling()]
    for path in paths:
        load_plugin(path)


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Each value is read as TOML, or else as a bare word."""
    params = {}
    for setting in settings:
        name, _, text = (part.strip() for part in setting.partition("="))
        if not name or not text:
            raise InputError(f"--set {shown(setting)} gives no value. Write it as --set F=0.5.")
        try:
            params[name] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            try:
                params[name] = float(text)
            except ValueError:
                params[name] = text
    return params


def parse_bounds(words: Iterable[str]) -> list[list[float]]:
    """Pairs of numbers, however they are punctuated: -5:5, "-5,5 0,1" or [[-5, 5], [0, 1]]."""
    text = " ".join(words)
    mend = "Write LOW:HIGH for each variable, as in --bounds -5:5 0:1, or one pair and --dim."
    try:
        numbers = [float(n) for n in text.translate(dict.fromkeys(b":,;[]()", " ")).split()]
    except ValueError:
        numbers = []
    if not numbers or len(numbers) % 2:
        raise InputError(f"--bounds is {shown(text) if text else 'missing'}. {mend}")
    return [numbers[k : k + 2] for k in range(0, len(numbers), 2)]


def integrality_of(numbers: Sequence[int], dim: int) -> list[bool]:
    for number in numbers:
        if not 1 <= number <= dim:
            raise InputError(f"--integer is {number}. Give a variable's number, from 1 to {dim}.")
    return [number in numbers for number in range(1, dim + 1)]


def short_name(recipe: str) -> str:
    """A recipe's name or path as part of a file name."""
    return Path(recipe).name.replace(".toml", "").replace(":", "-")


def print_json(value: Any) -> None:
    print(json.dumps(_strict(value), allow_nan=False))


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
