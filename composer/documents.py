"""Reading and writing the files that users keep."""

import os
import re
import secrets
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from composer.encodings import WESTERN, decode
from composer.errors import InputError, shown, suggest, warn
from composer.installation import ROOT

# Found by path, not by import, so a user's own recipes.py cannot hide it.
BUILT_IN = ROOT / "recipes"

MAX_BYTES = 2**20
MAX_DEPTH = 32

_FENCE = re.compile(
    r"^[ \t]*(```+|~~~+)(?P<language>[^\n`]*)\n(?P<body>.*?)(?:^[ \t]*\1[`~ \t]*$|\Z)", re.M | re.S
)
_SETTING = re.compile(r"^[ \t]*[\w.\"'-]+[ \t]*=", re.M)


def read_file(path: str | os.PathLike[str], most: int = -1) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(most)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def read_toml(path: str | Path) -> dict[str, Any]:
    """Read a TOML file, however an editor saved it."""
    if Path(path).suffix == ".py":
        raise InputError(f"{path}: this is Python, not TOML. Give it to --plugin or --objective.")
    raw = read_file(path, MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than 1 MiB. Is it the right file? If so, shorten it.")
    try:
        text, guessed = decode(raw)
        text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
        document = _parse(text + "\n")
    except UnicodeDecodeError:
        raise InputError(
            f"{path}: not a text file, or one whose encoding cannot be told. Save it as UTF-8."
        ) from None
    except RecursionError:
        raise _too_deep(str(path)) from None
    except ValueError as error:
        mend = "Mend that line."
        if guessed:
            mend = f"Mend that line; the file was taken for {guessed}, so first save it as UTF-8."
        if guessed in (None, WESTERN) and any(mark in text for mark in "\xa0\u201c\u201d"):
            mend = "Mend that line; pasted no-break spaces and curly quotes must be retyped."
        raise InputError(f"{path}: not valid TOML: {error}. {mend}") from None
    check_depth(document, str(path))
    if guessed not in (None, WESTERN) and not repr(document).isascii():
        warn(f"{path}: not UTF-8, so read as {guessed}. If its text looks wrong, save it as UTF-8.")
    return document


def _parse(text: str) -> dict[str, Any]:
    """A Markdown fence that was pasted with the text is left out. Lines keep their numbers."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        blocks = list(_FENCE.finditer(text))
        own = [block for block in blocks if block["language"].strip().lower() == "toml"] or blocks
        if len(own) != 1:
            raise

    def inside(block: re.Match[str]) -> str:
        is_own = block.span() == own[0].span()
        return f"\n{block['body']}" if is_own else "\n" * block[0].count("\n")

    if _SETTING.search(_FENCE.sub("", text)):  # It must not be lost.
        return tomllib.loads(_FENCE.sub(inside, text))
    return tomllib.loads("\n" * text.count("\n", 0, own[0].start()) + inside(own[0]))


def _too_deep(place: str) -> InputError:
    return InputError(f"{place}: nested deeper than {MAX_DEPTH} levels. Flatten it.")


def check_depth(document: Mapping[str, Any], place: str) -> None:
    """A level is a table or a list; a list of tables counts as one, as it does to the eye."""
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH + 1):
        below: dict[int, Any] = {}
        for node in level:
            for child in node.values() if isinstance(node, Mapping) else node:
                listed = isinstance(node, Mapping) and isinstance(child, list | tuple)
                for item in child if listed else (child,):
                    if isinstance(item, Mapping | list | tuple):
                        below[id(item)] = item
        if not (level := list(below.values())):
            return
    raise _too_deep(place)


def known_keys(
    table: object, allowed: Iterable[str], place: str, noun: str = "key"
) -> dict[str, Any]:
    """The table with its keys spelled as in `allowed`, whatever their letter case."""
    if not isinstance(table, Mapping):
        raise InputError(f"{place}: expected a table of keys and values, not {shown(table)}.")
    spelled = {name.lower(): name for name in allowed}
    result = {}
    for key, value in table.items():
        name = spelled.get(str(key).strip().lower())
        if name is None:
            raise InputError(f"{place}: no {noun} {shown(key)}. {suggest(key, spelled.values())}")
        if name in result:
            raise InputError(f'{place}: "{name}" is given twice, in different cases. Keep one.')
        result[name] = value
    return result


def check_format(table: Mapping[str, Any], newest: int, place: str) -> None:
    """A file that gives no format is in the first."""
    version = next((value for key, value in table.items() if str(key).lower() == "format"), 1)
    if isinstance(version, str | float) and re.fullmatch(r"\s*[0-9]{1,9}(\.0)?\s*", str(version)):
        version = int(float(version))
    if type(version) is not int or version < 1:
        raise InputError(f"{place}: format is {shown(version)}. Write format = {newest}.")
    if version > newest:
        raise InputError(
            f"{place}: format {version} is newer than this metacomposer reads ({newest}). "
            "Upgrade metacomposer."
        )


def write_atomically(path: str | Path, data: bytes) -> None:
    """Whatever happens, the file holds either its old contents or all of the new."""
    target = Path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
