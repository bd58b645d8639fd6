"""The discrete problems' values, and their files as they are published, saved and damaged."""

import gzip
import itertools
import pickle

import numpy as np
import pytest
from support import bits

import composer
from composer import InputError, minimize, problem

TOUR = """NAME : five
COMMENT : a house: its corners
TYPE: TSP
DIMENSION: 5
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 4.0 0
3 4 3
4 2 5.5e0
5 0 3
EOF
"""
QAP = "3\n\n0 1 2\n3 0 4\n5 6 7\n\n1 10 20\n30 0 40\n50 60 0\n"
HEADING = "number of jobs, number of machines, initial seed, upper bound and lower bound :\n"
SHOP = HEADING + "  3  2  8736  99  98\nprocessing times :\n 3 1 4\n 2 5 1\n"
PAIRS = "3 7\n10 4\n6 3\n5 5\n1 1 0\n"
LIBRARY = " 2\n 3 2 0\n 10 6\n 5 \n 4 3 5 1 1 1\n 7 1\n 2 1 0\n 8 9\n 1 2\n 2\n"
PISINGER = "knapPI_1_3_1\nn 3\nc 7\nz 16\ntime 0.00\n1,10,4,1\n2,6,3,1\n3,5,5,0\n-----\n\n"
# A file, a point, and its value as worked out by hand.
FILES = {
    "tour": ("tsp", TOUR, [0, 1, 2, 3, 4], 4 + 3 + 3 + 3 + 3),
    "qap": ("qap", QAP, [1, 2, 0], 40 + 2 * 30 + 3 * 60 + 4 * 50 + 5 * 10 + 6 * 20 + 7),
    "qap with its optimum": ("qap", QAP.replace("3\n", "3 657\n", 1), [1, 2, 0], 657),
    "taillard": ("flow_shop", SHOP, [1, 0, 2], 9),
    "jobs as rows": ("flow_shop", "3 2\n0 3 1 2\n0 1 1 5\n0 4 1 1\n", [2, 0, 1], 14),
    "pairs": ("knapsack", PAIRS, [1, 1, 0], -16),
    "library": ("knapsack", LIBRARY, [1, 0, 1], -15),
    "pisinger": ("knapsack", PISINGER, [0, 1, 1], -11),
}
SAVED = {
    "plain": str.encode,
    "windows": lambda text: b"\xef\xbb\xbf" + text.replace("\n", " \r\n").encode() + b"\x1a",
    "mac": lambda text: text.replace("\n", "\r").rstrip().encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "tabs": lambda text: ("\n" + text.replace("\n", "\n\n").replace("0 ", "0\t")).encode(),
    "pasted": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def read(tmp_path):
    def read(name, text, save=str.encode, **options):
        (tmp_path / "file.txt").write_bytes(save(text))
        return problem(name, data=tmp_path / "file.txt", **options)

    return read


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("file", FILES)
def test_a_file_gives_its_value_however_it_was_saved(read, file, saved):
    name, text, x, value = FILES[file]
    chosen = read(name, text, SAVED[saved])
    assert chosen(x) == value and chosen == read(name, text)


@pytest.mark.parametrize(
    ("metric", "second", "expected"),
    [
        ("EUC_2D", "1.5 2", 3),
        ("CEIL_2D", "1 2", 3),
        ("MAN_2D", "1.2 -2.2", 3),
        ("MAX_2D", "1 -4", 4),
        ("ATT", "30 40", 16),
        ("EUC_3D", "2 3 6", 7),
        # 90 minutes of arc, at 111.3 km to a degree, and then 1 more before it is cut off.
        ("GEO", "0 -1.30", 167),
    ],
)
def test_each_metric_rounds_as_tsplib_does(read, metric, second, expected):
    first = " 0" * len(second.split())
    text = f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {metric}\nNODE_COORD_SECTION\n2 {second}\n1{first}\n"
    assert read("tsp", text)([0, 1]) == 2 * expected


@pytest.mark.parametrize(
    ("form", "weights"),
    [
        ("FULL_MATRIX", "9 1 2 4 1 9\n8 16 2 8 9 32 4 16 32 9"),
        ("UPPER_ROW", "1 2 4 8\n16 32"),
        ("LOWER_COL", "1 2 4 8 16 32"),
        ("LOWER_ROW", "1 2 8 4 16 32"),
        ("UPPER_COL", "1 2 8 4 16 32"),
        ("UPPER_DIAG_ROW", "0 1 2 4 0 8 16 0 32 0"),
        ("LOWER_DIAG_COL", "0 1 2 4 0 8 16 0 32 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 8 0 4\n16 32 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 8 0 4 16 32 0"),
    ],
)
def test_each_layout_of_weights_is_read_and_a_display_section_may_follow(read, form, weights):
    head = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {form} \n"
    display = "DISPLAY_DATA_SECTION\n1 0 0\n2 0 1\n3 1 1\n4 1 0\n"
    tour = read("tsp", f"{head}EDGE_WEIGHT_SECTION\n{weights}\n{display}")
    assert tour([[0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]]).tolist() == [45, 30, 51]


def test_an_asymmetric_tour_has_a_direction(read):
    head = "TYPE: ATSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n"
    tour = read("tsp", f"{head}EDGE_WEIGHT_SECTION\n0 1 2 4 0 8 16 32 0")
    assert tour([[0, 1, 2], [2, 1, 0]]).tolist() == [1 + 8 + 16, 32 + 4 + 2]


def test_instance_picks_among_the_problems_of_a_file(read):
    assert read("flow_shop", SHOP + SHOP.replace("3 1 4", "3 1 40"), instance=2)([0, 1, 2]) == 45
    assert read("knapsack", LIBRARY).constraints([1, 0, 1]).tolist() == [2, 1]
    assert read("knapsack", LIBRARY, instance=2).constraints([1, 1]).tolist() == [1]
    with pytest.raises(InputError, match="holds 2 problems, and instance is 3"):
        read("knapsack", LIBRARY, instance=3)


@pytest.mark.parametrize(
    ("file", "old", "new", "line", "expected"),
    [
        ("tour", "3 4 3", "3 4 x3", 9, '"x3" is no number'),
        ("tour", "3 4 3", "3 4 nan", 9, "no number"),
        ("tour", "3 4 3", "3 4", 9, "3 numbers"),
        ("tour", "3 4 3", "2 4 3", 9, "listed twice"),
        ("tour", "3 4 3\n", "", 9, "lacks city 3"),
        ("tour", "5 0 3\nEOF", "", 10, "lacks city 5"),
        ("tour", "DIMENSION: 5", "DIMENSION: 4", 11, "not from 1 to DIMENSION"),
        ("tour", "DIMENSION: 5", "DIMENSION: 1e12", 11, "lacks city 6"),
        ("tour", "DIMENSION: 5", "DIMENSION: -5", 4, "whole number above 0"),
        ("tour", "DIMENSION: 5\n", "", 5, "DIMENSION is missing"),
        ("tour", "EUC_2D", "XRAY1", 5, "one of: EXPLICIT"),
        ("tour", "TYPE: TSP", "TYPE: CVRP", 3, "one of: TSP, ATSP"),
        ("tour", "EOF", "FIXED_EDGES_SECTION\n1 2\n-1", 12, "not supported"),
        ("tour", "NODE_COORD_SECTION\n", "", 6, "in no section"),
        ("tour", TOUR, " \n", 1, "empty"),
        ("qap", "3 0 4", "3 4", 4, "should be 18 numbers by line 1, and there are 17"),
        ("qap", "3 0 4", "3 0 4 4", 4, "there are 19"),
        ("qap", "50 60 0\n", "", 8, "there are 15"),
        ("qap", "30 0", "30 O", 8, "no number"),
        ("taillard", "2 5 1", "2 5", 5, "there are 5"),
        ("taillard", "2 5 1", "2 -5 1", 5, "negative"),
        ("taillard", "  3  2  8736", "  3.5  2  8736", 2, "whole number"),
        ("taillard", "2 5 1\n", f"2 5 1\n{HEADING}", 6, "ends after a heading"),
        ("jobs as rows", "0 1 1 5", "1 1 0 5", 3, "another route"),
        ("pairs", "6 3", "6", 3, "2 numbers"),
        ("pairs", "6 3\n", "", 3, "2 items, and line 1 says 3"),
        ("library", " 4 3 5", " 4 3", 7, "problem 1 has too few or too many"),
        ("library", " 1 2\n 2\n", "", 8, "ends within problem 2"),
        ("library", " 1 2\n 2\n", " 1 2\n 2 7\n", 10, "more numbers"),
        ("pisinger", "2,6,3,1\n", "", 1, "it has 2"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(read, file, old, new, line, expected):
    name, text, *_ = FILES[file]
    with pytest.raises(InputError, match=rf"file.txt, line {line}: .*{expected}"):
        read(name, text.replace(old, new, 1))


@pytest.mark.parametrize("file", FILES)
def test_no_cut_or_other_familys_file_raises_anything_but_an_input_error(read, file):
    name, text, x, _ = FILES[file]
    for other, end in [(name, end) for end in range(len(text))] + [
        (other, None) for other in ("tsp", "qap", "flow_shop", "knapsack") if other != name
    ]:
        try:
            chosen = read(other, text[:end])
        except InputError as error:
            assert "line" in str(error)
        else:  # Only a cut within the last number, or after a whole problem, cannot be seen.
            assert other == name and chosen.dim == len(x)


def test_the_functions_of_bits_have_their_textbook_values():
    x = np.array([1, 1, 1, 0, 1, 1, 1, 1, 1, 1, 0, 0, 0])
    values = [problem(name, 13)(x) for name in ("onemax", "leading_ones", "trap")]
    assert values == [-9, -3, -(0 + 5 + 2)]
    barker = [1, 1, 1, 1, 1, 0, 0, 1, 1, 0, 1, 0, 1]
    assert problem("labs", 13)(barker) == 6
    nk = problem("nk", 13, instance=2)
    neighbours, scores = nk.contents.first.astype(int), nk.contents.second
    assert all(row[0] == j and len(set(row)) == 5 for j, row in enumerate(neighbours))
    assert nk(x) == pytest.approx(-scores[range(13), x[neighbours] @ [16, 8, 4, 2, 1]].mean())


@pytest.mark.parametrize("name", ["onemax", "leading_ones", "trap"])
def test_shift_and_rotate_move_the_one_optimum(name):
    chosen, points = problem(name, 9, shift=3, rotate=4), list(itertools.product((0, 1), repeat=9))
    values = chosen(points)
    assert sorted(values) == sorted(problem(name, 9)(points)) and 0 < chosen.argmin.sum() < 9
    assert points[values.argmin()] == tuple(chosen.argmin) and values.min() == chosen.minimum


@pytest.mark.parametrize("name", ["tsp", "qap", "flow_shop", "knapsack", "nk"])
def test_a_seeded_instance_repeats_and_runs_as_its_python_form_does(name):
    chosen = problem(name, 12, instance=2)
    assert pickle.loads(pickle.dumps(chosen)) == chosen == problem(name, 12, instance=2)
    assert chosen.fingerprint() != problem(name, 12, instance=3).fingerprint()
    options = {"seed": 1, "max_evaluations": 500}
    constraints = chosen.constraints if name == "knapsack" else ()
    plain = minimize(lambda x: chosen(x), chosen.bounds, constraints=constraints, **options)
    assert bits(minimize(chosen, **options)) == bits(plain) and plain.success


def test_a_knapsack_keeps_to_its_capacity_and_takes_a_profit_as_its_best_known(read):
    knapsack = read("knapsack", PAIRS, best_known=16)
    assert minimize(knapsack, max_evaluations=100).fun == knapsack.minimum == -16
    assert minimize(knapsack, composer.Subset(3, 1), max_evaluations=100).fun == -10


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: problem("tsp", 3)([0, 1, 7]), "has 7 at index 2"),
        (lambda: problem("qap", 3)([0, 1, 1]), "no permutation"),
        (lambda: minimize(problem("tsp", 3), [(0, 9)] * 3), "takes Permutation"),
        (lambda: minimize(problem("tsp", 3), integrality=True), "no integrality"),
        (lambda: problem("tsp", shift=1), "cannot be shifted"),
        (lambda: problem("tsp", bounds=(0, 1)), "has no box"),
        (lambda: problem("tsp", 10**7), "fewer cities"),
        (lambda: problem("tsp", data="nowhere.tsp"), "cannot be read"),
        (lambda: problem("tsp", best_known="7542"), "finite number"),
        (lambda: problem("onemax", data="a.txt"), "reads no files"),
        (lambda: problem("sphere", best_known=0), "is known"),
    ],
)
def test_a_wrong_argument_is_refused(call, expected):
    with pytest.raises(InputError, match=expected):
        call()
