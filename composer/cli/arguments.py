"""Reading the arguments that several commands share, and printing for --json."""

import functools
import json
import math
import sys
import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from composer.errors import InputError, shown


@functools.cache
def _mention_compiling() -> None:
    print("Compiling the parts that this needs; they are kept for next time.", file=sys.stderr)


def load_plugins(paths: Iterable[Path]) -> None:
    """Load the files of --plugin, and arrange for a notice when compiling begins.

    Every command that runs recipes calls this first.
    """
    from composer.plugins import load_plugin
    from operators.compiler.cache import LISTENERS

    LISTENERS[:] = [lambda _: _mention_compiling()]
    for path in paths:
        load_plugin(path)


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Return the parameters of --set. A value is read as TOML, or else as a float or a word."""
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


def parse_discrete(words: Iterable[str]) -> dict[str, Any] | None:
    """Return --bounds such as bits:20 or "Subset(40, 6)" as a study file's table, or else None."""
    text = " ".join(words)
    kind, *sizes = text.translate(dict.fromkeys(b":,;=[]()", " ")).lower().split() or [""]
    if kind not in ("bits", "subset", "permutation"):
        return None
    counts = (2, 3) if kind == "subset" else (1,)
    if not all(map(str.isdecimal, sizes)) or len(sizes) not in counts:
        fix = "Write bits:20, permutation:10, subset:40:6, or subset:40:2:6 for 2 to 6 of 40."
        raise InputError(f"--bounds is {shown(text)}. {fix}")
    n, *limits = map(int, sizes)
    return {kind: [n, [limits[0], limits[-1]]] if limits else n}


def parse_bounds(words: Iterable[str]) -> list[list[float]]:
    """Return the pairs of --bounds, however punctuated: -5:5, "-5,5 0,1" or [[-5, 5], [0, 1]]."""
    text = " ".join(words)
    fix = "Write LOW:HIGH for each variable, as in --bounds -5:5 0:1, or one pair and --dim."
    try:
        numbers = [float(n) for n in text.translate(dict.fromkeys(b":,;[]()", " ")).split()]
    except ValueError:
        numbers = []
    if not numbers or len(numbers) % 2:
        raise InputError(f"--bounds is {shown(text) if text else 'missing'}. {fix}")
    return [numbers[k : k + 2] for k in range(0, len(numbers), 2)]


def parse_box(words: Iterable[str]) -> list[Any]:
    """Return --bounds as pairs, and as a study file's table for each LOW:HIGH:STEP."""
    each = " ".join(words).split()
    if not any(word.count(":") == 2 for word in each):
        return parse_bounds(each)
    box: list[Any] = []
    for word in each:
        if word.count(":") != 2:
            box += parse_bounds([word])
            continue
        try:
            box.append({"steps": [float(number) for number in word.rstrip(",;").split(":")]})
        except ValueError:
            fix = "Write LOW:HIGH:STEP, as in 0:5:0.25."
            raise InputError(f"--bounds has {shown(word)}. {fix}") from None
    return box


def integrality_of(numbers: Sequence[int], dim: int) -> list[bool]:
    """Return whether each variable is an integer, from the numbers of --integer."""
    for number in numbers:
        if not 1 <= number <= dim:
            raise InputError(f"--integer is {number}. Give a variable's number, from 1 to {dim}.")
    return [number in numbers for number in range(1, dim + 1)]


def parse_maximize(values: Sequence[str], objectives: int) -> list[bool]:
    """Return whether each objective is maximised, from the values of --maximize.

    They are the objectives' numbers, or true or false: once for all, or once for each.
    """
    text = " ".join(values).strip()
    words = text.translate(dict.fromkeys(b",[]", " ")).lower().split()
    if all(word.isdecimal() and 1 <= int(word) <= objectives for word in words):
        return [number in map(int, words) for number in range(1, objectives + 1)]
    if set(words) <= {"true", "false"} and len(words) in (1, objectives):
        return [word == "true" for word in words] * (objectives // len(words))
    fix = f"Give objectives' numbers, from 1 to {objectives}, or no value for all of them."
    if objectives == 1:
        fix = "With one objective it takes no value. For several, add --objectives."
    raise InputError(f"--maximize is {shown(text)}. {fix}")


def short_name(recipe: str) -> str:
    """Return a recipe's name or path in a form that suits a file name."""
    return Path(recipe).name.replace(".toml", "").replace(":", "-")


def print_json(value: Any) -> None:
    print(json.dumps(_strict(value), allow_nan=False, default=repr))


def _strict(value: Any) -> Any:
    """Return a value with None for each NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
