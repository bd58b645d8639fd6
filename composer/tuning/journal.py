"""The candidates that a search has scored, kept as JSON so that it can carry on."""

import functools
import json
import sys
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from composer.documents import check_format, write_atomically
from composer.errors import InputError
from composer.installation import ROOT
from composer.version import VERSION
from operators.introspection.fingerprint import fingerprint
from operators.introspection.origins import OWN_PACKAGES

FORMAT = 1
FILE_NAME = "trials.json"


@functools.cache
def this_build() -> str:
    """A hash of Python's version and of all our files, any of which may change a score."""
    files = [file for package in OWN_PACKAGES for file in sorted((ROOT / package).rglob("*"))]
    texts = [file.read_bytes() for file in files if file.suffix in (".py", ".toml")]
    return fingerprint(sys.version_info[:2], np.__version__, VERSION, texts)


@attrs.frozen
class Trial:
    """With no picks it is the starting recipe. With no score it could not run."""

    picks: dict[str, Any]
    score: float | None


@attrs.define
class Journal:
    path: Path
    search: str
    """A hash of all that the scores depend on."""
    trials: list[Trial] = attrs.field(factory=list)
    version: str = VERSION
    """The release that scored them."""
    build: str = attrs.field(factory=this_build)
    began: str = VERSION
    """The release with which the search began."""

    @classmethod
    def read(cls, folder: Path) -> "Journal | None":
        path = folder / FILE_NAME
        if not path.exists():
            return None
        try:
            table = json.loads(path.read_bytes())
            check_format(table, FORMAT, str(path))
            trials = [Trial(**trial) for trial in table["trials"]]
            scorer = table.get("version", "1.0.0"), table.get("build", "")
            return cls(path, table["search"], trials, *scorer, table.get("began", scorer[0]))
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError):
            raise InputError(
                f"{path}: it is damaged. Restore it, or choose another --out."
            ) from None

    def add(self, trials: list[Trial]) -> None:
        self.trials += trials
        table = {
            "format": FORMAT,
            "search": self.search,
            "version": self.version,
            "build": self.build,
            "began": self.began,
            "trials": list(map(attrs.asdict, self.trials)),
        }
        write_atomically(self.path, json.dumps(table, indent=1).encode())

    @property
    def ranked(self) -> list[Trial]:
        """Those that could run, best first."""
        scored = (trial for trial in self.trials if trial.score is not None)
        return sorted(scored, key=lambda trial: trial.score or 0.0)

    @property
    def best(self) -> Trial:
        return (self.ranked or self.trials)[0]
