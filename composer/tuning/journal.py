"""The candidates that a search has scored, kept as JSON so that it can carry on."""

import json
from pathlib import Path
from typing import Any

import attrs

from composer.documents import check_format, write_atomically
from composer.errors import InputError
from composer.version import VERSION

FORMAT = 1
FILE_NAME = "trials.json"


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

    @classmethod
    def read(cls, folder: Path) -> "Journal | None":
        path = folder / FILE_NAME
        if not path.exists():
            return None
        try:
            table = json.loads(path.read_bytes())
            check_format(table, FORMAT, str(path))
            trials = [Trial(**trial) for trial in table["trials"]]
            return cls(path, table["search"], trials, table.get("version", "1.0.0"))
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
            "trials": list(map(attrs.asdict, self.trials)),
        }
        write_atomically(self.path, json.dumps(table, indent=1).encode())

    @property
    def best(self) -> Trial:
        scored = [
            (trial.score, n) for n, trial in enumerate(self.trials) if trial.score is not None
        ]
        return self.trials[min(scored)[1] if scored else 0]
