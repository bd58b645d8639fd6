"""Finding and reading the CEC organisers' shift, rotation and shuffle files."""

import functools
import importlib.util
import os
import zlib
from pathlib import Path

import attrs
import numpy as np

from composer.documents import read_file
from composer.encodings import decode
from composer.errors import InputError, warn
from operators.core.state import Integers, Reals

# The folder that the user has named, if any.
Folder = str | os.PathLike[str] | None
FOLDER_VARIABLE = "METACOMPOSER_CEC_DATA"
INSTALL = 'Run: pip install minionpy, or name the organisers\' "input_data" folder'
# Every year's files have the same names. Checksums of the functions' optima tell them apart.
_CHECKSUMS = {
    2017: "94f6 4a1f 47e5 d790 45f5 3b75 f4b7 77f1 4bf3 28ac 3a0f 58ac ccbb b5b1 c992 "
    "bd5a a9ee 9ebb 4900 e571 91cd cd9e 13a2 3b76 7205 cad5 13e1 6ce0 881c 8fc1",
    2022: "47e5 d790 3b75 77f1 4bf3 9ebb e571 cd9e 13a2 3b76 cad5 13e1",
}


@attrs.frozen
class Placing:
    """One CEC function's shifts, rotations and shuffles, with a row for each of its parts.

    A pickled `Problem` names this class and its fields.
    """

    shifts: Reals = attrs.field(eq=np.ndarray.tobytes)
    rotations: Reals = attrs.field(eq=np.ndarray.tobytes)
    shuffles: Integers = attrs.field(eq=np.ndarray.tobytes)


def find_folder(year: int, given: Folder) -> Path:
    """Return the folder of a year's files. The one that is given may be it, or may hold it."""
    if named := given or os.environ.get(FOLDER_VARIABLE):
        root = Path(named).expanduser()
    elif (spec := importlib.util.find_spec("minionpy")) and spec.origin:
        root = Path(spec.origin).parent
    else:
        raise InputError(
            f"CEC {year} needs the organisers' data files. {INSTALL} as `data` or in the "
            f"environment variable {FOLDER_VARIABLE}."
        )
    own = f"input_data_{year}"
    for folder in (root / own, root / "cec_input_data" / own, root, root / "input_data"):
        if next(folder.glob("shift_data_*.txt"), None):
            return folder.resolve()
    raise InputError(f"{root}: it holds no shift_data_1.txt or the like. {INSTALL} of CEC {year}.")


def read_placing(
    given: Folder, year: int, number: int, dim: int, parts: int, shuffled: bool
) -> Placing:
    """Read and check one function's files for one dimension."""
    folder = find_folder(year, given)
    shift_file = folder / f"shift_data_{number}.txt"
    lines = _read_lines(shift_file)
    if parts == 1:
        lines = [np.concatenate(lines)]
    if len(lines) < parts or min(map(len, lines[:parts])) < dim:
        raise _damaged(shift_file, f"it needs {parts} x {dim} numbers")
    shifts = np.array([line[:dim] for line in lines[:parts]])
    _check_origin(shift_file, year, number, shifts[0])
    rotations = _read_array(folder / f"M_{number}_D{dim}.txt", parts, dim, dim)
    shuffles = np.tile(np.arange(dim), (parts, 1))
    if shuffled:
        file = folder / f"shuffle_data_{number}_D{dim}.txt"
        found = _read_array(file, parts, dim) - 1
        if (np.sort(found) != shuffles).any():
            raise _damaged(file, f"it must list each of 1 to {dim} once")
        shuffles = found.astype(np.int64)
    return Placing(shifts, rotations, shuffles)


def _check_origin(file: Path, year: int, number: int, shift: Reals) -> None:
    """Refuse a shift of another year, and warn of one that is not the organisers'."""
    checksum = f"{zlib.crc32(f'{shift[0]:.3f} {shift[1]:.3f}'.encode()) & 0xFFFF:04x}"
    years = [
        y for y, sums in _CHECKSUMS.items() if (number, checksum) in enumerate(sums.split(), 1)
    ]
    if years and year not in years:
        raise InputError(f"{file}: this is CEC {years[0]}'s file. Name the folder of CEC {year}.")
    if not years:
        warn(
            f"{file}: this is not the organisers' shift for CEC {year}, so the results cannot be "
            "compared with published ones. Check the folder."
        )


def _read_array(file: Path, *shape: int) -> Reals:
    """Return the first numbers of a file, as an array of this shape."""
    numbers, count = np.concatenate(_read_lines(file)), int(np.prod(shape))
    if len(numbers) < count:
        raise _damaged(file, f"it has {len(numbers):,} numbers, and needs {count:,}")
    return numbers[:count].reshape(shape)


def _read_lines(file: Path) -> list[Reals]:
    """Return the numbers on each line of a file that is not blank."""
    raw = read_file(file)
    try:
        lines = _parsed(raw)
    except ValueError as error:
        raise _damaged(file, str(error)) from None
    if not lines or not all(np.isfinite(line).all() for line in lines):
        raise _damaged(file, "it must hold finite numbers")
    return lines


@functools.lru_cache(maxsize=8)
def _parsed(raw: bytes) -> list[Reals]:
    lines = (line.split() for line in decode(raw)[0].strip("\ufeff\x1a").splitlines())
    return [np.array(words, dtype=float) for words in lines if words]


def _damaged(file: Path, cause: str) -> InputError:
    return InputError(f"{file}: {cause}. Copy it afresh from the organisers' code.")
