"""A function that a study names."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from composer.errors import InputError
from composer.plugins import load_function
from composer.studies.planning.fields import Fields


def named_function(fields: Fields, key: str, folder: Path | None) -> tuple[Any, str | None]:
    """The function, and a name that finds it from any folder, if it has one."""
    source = fields.values[key]
    if callable(source):
        return source, None
    if not isinstance(source, str):
        raise fields.wrong(key, '"file.py:function"')
    try:
        function = load_function(source, folder=folder)
    except InputError as error:
        raise fields.error(str(error)) from error
    file, _, name = source.rpartition(":")
    return function, f"{((folder or Path()) / Path(file).expanduser()).resolve()}:{name}"


def name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def survives_json(value: object) -> bool:
    """Whether a store can keep it, to call the function with it again."""
    try:
        return repr(json.loads(json.dumps(value))) == repr(value)
    except (TypeError, ValueError):
        return False
