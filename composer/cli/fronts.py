"""What `run` prints and saves of a front."""

from pathlib import Path
from typing import Any

from composer.documents import write_atomically
from composer.engine.front import Front
from composer.errors import InputError
from composer.problems.model import Problem
from composer.report.analysis.fronts import TRUE_POINTS
from composer.report.formats.spreadsheet import to_csv
from composer.report.wording import counted, hypervolume_text
from composer.results.indicators import MOST_OBJECTIVES, REFERENCE, Scaling


def check_front_file(path: Path, objectives: int) -> None:
    """Refuse a --save-front that could not be written, before the run."""
    if objectives == 1:
        raise InputError("--save-front needs several objectives. Add --objectives, or drop it.")
    if path.suffix.lower() != ".csv" or path.is_dir():
        raise InputError(
            f"--save-front {path}: name a file that ends in .csv. For JSON use --json."
        )
    if not path.parent.is_dir():
        raise InputError(f"--save-front {path}: there is no folder {path.parent}. Make it first.")


def save_front(front: Front, path: Path) -> None:
    """Write a CSV file with a row for each point: its objectives, and then its variables."""
    columns = [f"f{k + 1}" for k in range(front.fun.shape[1])]
    columns += [f"x{j + 1}" for j in range(front.x.shape[1])]
    x = front.x.astype(int) if front.x.dtype == bool else front.x
    points = zip(front.fun.tolist(), x.tolist(), strict=True)
    rows = (dict(zip(columns, fun + point, strict=True)) for fun, point in points)
    write_atomically(path, to_csv(columns, rows).encode())


def print_front(front: Front, known: Any) -> None:
    """Print a front's size and ranges, and its indicators if a `known` problem has a true front."""
    if not len(front):
        print("  front empty")
        return
    print(f"  front {counted(len(front), 'point')} (all with --json or --save-front)")
    for k, values in enumerate(front.fun.T, 1):
        print(f"  {f'f{k}':<5} from {values.min():.7g} to {values.max():.7g}")
    is_measurable = isinstance(known, Problem) and known.objectives <= MOST_OBJECTIVES
    if is_measurable and (true := known.true_front(max(TRUE_POINTS, 10 * len(front)))) is not None:
        scaling = Scaling.of_true_front(true, len(front))
        volume = hypervolume_text(scaling.hypervolume(front.fun))
        print(
            f"  hypervolume {'' if scaling.is_exact else 'about '}{volume}, IGD+ "
            f"{scaling.igd_plus(front.fun):.3g}  (scaled to the true front; reference {REFERENCE})"
        )
