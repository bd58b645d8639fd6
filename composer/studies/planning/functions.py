"""Loads the functions that a study names: objectives, constraints and rivals."""

import json
from pathlib import Path
from typing import Any

from composer.plugins import load_function
from composer.studies.planning.fields import Fields


def named_function(fields: Fields, key: str, folder: Path | None) -> tuple[Any, str | None]:
    """Return a key's function, and a name that finds it from any folder if it has one."""
    source = fields.values[key]
    if callable(source):
        return source, None
    if not isinstance(source, str):
        raise fields.wrong(key, '"file.py:function"')
    with fields.placing_errors():
        function = load_function(source, folder=folder)
    file, _, name = source.rpartition(":")
    return function, f"{((folder or Path()) / Path(file).expanduser()).resolve()}:{name}"


def name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def survives_json(value: object) -> bool:
    """Return whether JSON keeps a value as it is, so that a store can hold it for a rerun."""
    try:
        return repr(json.loads(json.dumps(value))) == repr(value)
    except (TypeError, ValueError):
        return False
