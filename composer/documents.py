"""Reading, checking and writing users' files: recipes, studies and the like."""

import os
import re
import secrets
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from composer.encodings import WESTERN, decode
from composer.errors import InputError, shown, spellings, suggest, warn
from composer.installation import recipes_folder

BUILT_IN = recipes_folder()

MAX_BYTES = 2**20
MAX_DEPTH = 32
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_FENCE = re.compile(
    r"^[ \t]*(```+|~~~+)(?P<language>[^\n`]*)\n(?P<body>.*?)(?:^[ \t]*\1[`~ \t]*$|\Z)", re.M | re.S
)
_SETTING = re.compile(r"^[ \t]*[\w.\"'-]+[ \t]*=", re.M)


def read_file(path: str | os.PathLike[str], max_bytes: int = -1) -> bytes:
    """Return a file's bytes, or raise `InputError` if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return file.read(max_bytes)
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
        raise too_deep(str(path)) from None
    except ValueError as error:
        hint = ""
        if guessed in (None, WESTERN) and any(mark in text for mark in "\xa0\u201c\u201d"):
            hint = "; pasted no-break spaces and curly quotes must be retyped"
        elif guessed:
            hint = f"; the file was taken for {guessed}, so first save it as UTF-8"
        raise InputError(f"{path}: not valid TOML: {error}. Mend that line{hint}.") from None
    check_depth(document, str(path))
    if guessed not in (None, WESTERN) and not repr(document).isascii():
        warn(f"{path}: not UTF-8, so read as {guessed}. If its text looks wrong, save it as UTF-8.")
    return document


def _parse(text: str) -> dict[str, Any]:
    """Parse TOML, ignoring a Markdown fence that was pasted with it. Lines keep their numbers."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        blocks = list(_FENCE.finditer(text))
        toml = [block for block in blocks if block["language"].strip().lower() == "toml"] or blocks
        if len(toml) != 1:
            raise

    def unfenced(block: re.Match[str]) -> str:
        if block.span() == toml[0].span():
            return f"\n{block['body']}"
        return "\n" * block[0].count("\n")

    if _SETTING.search(_FENCE.sub("", text)):  # A setting outside the fence must not be lost.
        return tomllib.loads(_FENCE.sub(unfenced, text))
    return tomllib.loads("\n" * text.count("\n", 0, toml[0].start()) + unfenced(toml[0]))


def too_deep(place: str) -> InputError:
    """Return the error for input that is nested too deeply."""
    return InputError(f"{place}: nested deeper than {MAX_DEPTH} levels. Flatten it.")


def check_depth(document: Mapping[str, Any], place: str) -> None:
    """Refuse a document that is nested deeper than `MAX_DEPTH` levels.

    A level is a table or a list. A list of tables counts as one, as it does to the eye.
    """
    level: Iterable[Any] = [document]
    for _ in range(MAX_DEPTH + 1):
        items = (item for node in level for item in _items_of(node))
        # By identity, since a dict from Python may hold one table many times.
        level = {id(x): x for x in items if isinstance(x, Mapping | list | tuple)}.values()
        if not level:
            return
    raise too_deep(place)


def _items_of(node: Any) -> Iterable[Any]:
    if isinstance(node, Mapping):
        return [item for value in node.values() for item in as_list(value)]
    return node


def as_list(value: Any) -> Sequence[Any]:
    """Return a list or a tuple as it is, and any other value as a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def known_keys(table: Any, allowed: Iterable[str], place: str, noun: str = "key") -> dict[str, Any]:
    """Return the table with its keys spelled as in `allowed`, and refuse any other key.

    Letter case is ignored. `noun` is what the error calls a key.
    """
    if not isinstance(table, Mapping):
        raise InputError(f"{place}: expected a table of keys and values, not {shown(table)}.")
    spelled = spellings(allowed)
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
    """Refuse a file whose `format` is invalid or later than `newest`. The default format is 1."""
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


def is_same_file(given: object, path: Path | None) -> bool:
    """Whether an argument names this file, which need not exist."""
    if path is None or not isinstance(given, str | os.PathLike):
        return False
    return os.path.realpath(os.path.expanduser(given)) == os.path.realpath(path)


def as_spreadsheet_text(value: Any) -> Any:
    """Put a quote before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def write_atomically(path: str | Path, data: bytes) -> None:
    """Write a file so that, whatever happens, it holds its old contents or all of the new."""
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
