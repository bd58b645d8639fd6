"""Operators are ordinary NumPy to write, and what is not points at its line."""

import copy
import enum
import math
import re
from typing import Annotated

import numba
import numpy as np
import pytest
from support import COPY, EVALUATE, KEEP_BETTER, Table, op, proposing, scatter

import composer
from composer import Column, InputError, Memory, State, operator
from composer.plugins import load_plugin


def assign_in_every_way(trials, x, matrix, rows, counts, vector):
    matrix[:] = np.eye(3)
    matrix[0] = x[1]
    matrix[1:, :2] = 0.5 * matrix[:2, 1:]
    matrix[:, 2] = 3.0
    matrix *= 2.0
    vector[:] = matrix @ x[0]
    rows[1, :] = vector
    rows[2] += x[2]
    counts[0] = np.arange(3)
    trials[0] = rows[1]
    trials[1, ::2] = counts[0, 1:]
    trials[2:] = rows[2:4] + matrix.T[:2]


@pytest.mark.exhaustive
def test_rows_and_slices_are_assigned_as_in_numpy():
    compiled = numba.njit(assign_in_every_way)

    @operator
    def assigning(
        state: State,
        matrix: Annotated[np.ndarray, Memory("dim", "dim")],
        rows: Annotated[np.ndarray, Column(per_variable=True)],
        counts: Annotated[np.ndarray, Memory(2, "dim", integer=True)],
        vector: Annotated[np.ndarray, Memory("dim")],
    ) -> None:
        compiled(state.trials, state.x, matrix, rows, counts, vector)
        state.trials[3] = -state.trials[3]
        state.trials -= 1.0

    x = scatter(4, 3)
    expected = x.copy()
    assign_in_every_way(expected, x, *(np.zeros(shape) for shape in ((3, 3), (4, 3), (2, 3), 3)))
    expected[3] *= -1
    assert proposing(COPY, op("assigning"), x=x).trials == pytest.approx(expected - 1)


FILE = """\
import math
import numba
import numpy as np
from composer import State, operator

@numba.njit
def helper(x):
    return x.nothing

@operator
def mine(state: State) -> None:
    for t in state.pending():
        {}
"""
RECIPE = {"extends": "de", "insert": [op("mine", before="evaluation")]}


@pytest.mark.parametrize(
    ("code", "line"),
    [
        ("state.trials[t] = state.x.mean(axis=0)", 13),
        ("state.trials[state.trials > 0] = 0.0", 13),
        ("np.nothing(t)", 13),
        ("import os", 13),
        ("with open('f') as file: pass", 13),
        ("helper(1.0)", 8),
        ("yield t", 10),
    ],
)
def test_whatever_the_compiler_rejects_points_at_the_users_line(code, line, tmp_path):
    (path := tmp_path / "mine.py").write_text(FILE.format(code))
    with pytest.raises(InputError, match=re.escape(f"{path}, line {line} ")):
        load_plugin(path)
        composer.minimize(composer.problem("sphere", 3), recipe=RECIPE, max_iterations=1)


def test_a_loop_that_cannot_vectorise_says_nothing_on_stderr(python, tmp_path):
    loop = "for j in range(state.dim): state.trials[t, j] = math.gamma(state.trials[t, j] % 3 + 1)"
    run = f"import composer; composer.minimize(composer.problem('sphere', 9), recipe={RECIPE})"
    (tmp_path / "mine.py").write_text(FILE.format(loop) + run)
    assert python("mine.py").stderr == ""


class Mood(enum.IntEnum):
    CALM = 0
    WILD = 1


class Tally:
    calls: int
    mean: float
    odd: bool
    mood: Mood


def test_memory_has_named_typed_fields_that_last_and_checkpoint():
    @operator
    def count_calls(state: State, tally: Annotated[Tally, Memory()]) -> None:
        tally.calls += 1
        tally.mean += 0.25
        tally.odd = not tally.odd
        tally.mood = Mood.WILD if tally.calls > 1 else Mood.CALM
        shown = (tally.calls, tally.mean, tally.odd, tally.mood == Mood.WILD)
        row = state.propose(0)
        row[0], row[1], row[2], row[3] = shown

    table = Table([op("count_calls"), EVALUATE, KEEP_BETTER], scatter(1, 4))
    assert np.vstack(table.batches(2)).tolist() == [[1, 0.25, 1, 0], [2, 0.5, 0, 1]]
    optimizer = composer.Optimizer([(-9, 9)] * 4, recipe=table.run.recipe)
    for _ in range(2):
        optimizer.tell(optimizer.ask()[:, 0])
    optimizer = copy.deepcopy(optimizer)
    optimizer.tell([1])
    assert optimizer.ask().tolist() == [[3, 0.75, 1, 1]]


def test_fields_work_in_plain_python_too(python):
    code = "import composer; print(composer.minimize(composer.problem('sphere', 2), seed=1, "
    code += "max_evaluations=600, recipe='de_cma', params={'interval': 1, 'population': 5}).fun)"
    assert float(python("-c", code, NUMBA_DISABLE_JIT="1").stdout) < 1e-6


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, "no lengths and no fields"),
        ({"__annotations__": {"row": np.ndarray}}, "a Memory of its own"),
        ({"__annotations__": {"sigma": float}, "sigma": 0.2}, "starts as zero"),
    ],
)
def test_fields_that_cannot_work_are_refused(fields, expected):
    def mine(state: State, tally: Annotated[type("Bad", (), fields), Memory()]) -> None: ...

    with pytest.raises(ValueError, match=expected):
        operator(mine)


def test_isfinite_sees_an_infinity_in_a_sum_that_may_be_reordered():
    @composer.operator
    def meet_infinity(state) -> bool:
        endless = state.high[0] / 0.0 - state.low[0]
        alone = math.isfinite(endless - state.x[0, 0]) or np.isfinite(2 * endless + state.x[0, 0])
        return alone or np.isfinite(state.x[0] - endless).any()

    more = {"if": {"op": "meet_infinity"}, "steps": [{"from": "de"}]}
    options = {"recipe": {"extends": "de", "insert": [more]}, "params": {"population": 5}}
    assert composer.minimize(np.sum, [(-1, 1)], max_iterations=1, **options).nfev == 10
