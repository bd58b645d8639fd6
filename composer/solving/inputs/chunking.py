"""Cutting a batch into the chunks that a vectorised objective is called on.

SciPy gives its vectorised functions a column for each point, and we give a row. The length of the
answer shows which a function expects, unless there are as many points as variables. So a chunk of
that size is cut smaller until one answer has shown it, which costs no evaluation.
"""

import itertools

from operators.core.state import Integers

SCIPY_LAYOUT = (
    "A vectorized objective gets a row for each point, where SciPy's gets a column. If it was "
    "written for SciPy, pass lambda X: fun(X.T)."
)


class Chunker:
    """Cuts batches, and avoids the sizes at which rows and columns cannot be told apart.

    `dim` is None if the variables have names. `returned` counts the constraints' values that the
    objective returns. Their table may be transposed too. Several `objectives` may come as a list of
    rows or of columns, so their table must never be square.
    """

    def __init__(self, dim: int | None, returned: int, objectives: int = 1) -> None:
        self.ambiguous = {dim, returned, returned + 1} - {None, 0, 1}
        self.always_ambiguous = (
            {objectives, returned, objectives + returned} - {1} if objectives > 1 else ()
        )
        self.takes_rows = False
        """Whether an answer has shown that the objective takes a row for each point."""

    def is_ambiguous(self, size: int) -> bool:
        """Whether the answer for this many points could be misread."""
        return size in self.always_ambiguous or (not self.takes_rows and size in self.ambiguous)

    def sizes(self, total: int, count: int) -> list[int]:
        """The sizes of `count` even chunks of `total` trials, or of more if one is ambiguous."""
        for parts in range(count, total):
            size, larger = divmod(total, parts)
            sizes = [size + 1] * larger + [size] * (parts - larger)
            if not any(map(self.is_ambiguous, sizes)):
                return sizes
        return [1] * total

    def chunks(self, rows: Integers, count: int) -> list[Integers]:
        """Cut these trials into chunks of the `sizes`."""
        ends = itertools.accumulate(self.sizes(len(rows), count), initial=0)
        return [rows[start:stop] for start, stop in itertools.pairwise(ends)]
