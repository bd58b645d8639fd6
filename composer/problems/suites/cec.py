"""The functions of the CEC 2017 and CEC 2022 competitions, as the organisers' code computes them.

docs/suites.md lists where that code departs from their reports.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from composer.problems import scalable
from composer.problems.suites import maps, shared, terms
from composer.problems.suites.cec_files import Placing
from composer.problems.suites.pipeline import Block, Pipeline
from operators.core.state import Integers, Reals


def _cigar(count: int) -> Reals:
    return np.array([1.0, *[1e3] * (count - 1)])


def _powers(line: Pipeline, z: Block) -> Block:
    return line.power(z, np.arange(1, z.width + 1))


def _rastrigin(line: Pipeline, z: Block) -> Block:
    return line.each(maps.rastrigin, z)


def _ripples(line: Pipeline, z: Block) -> Block:
    return line.each(maps.ripple, z, 10)


def _schwefel(line: Pipeline, z: Block) -> Block:
    return line.each(maps.mirrored_schwefel, z, 1 / z.width)


def _weierstrass(line: Pipeline, z: Block) -> Block:
    return line.each(maps.long_weierstrass, z)


def _schaffer_f6(line: Pipeline, z: Block) -> Block:
    return line.each(maps.schaffer_f6, line.pairs(maps.pair_square, z))


def _griewank_rosenbrock(line: Pipeline, z: Block) -> Block:
    valleys = line.pairs(maps.valley, z)
    return line.each(maps.griewank, valleys, line.each(maps.times, valleys, valleys))


class Basic(NamedTuple):
    """`term(steps(offset + scale * z))`. The scale may depend on the number of variables."""

    term: Callable[..., float] = terms.total
    scale: Any = 1.0
    offset: float = 0.0
    steps: Callable[[Pipeline, Block], Block] | None = None
    is_ring: bool = False
    """Whether the first variable follows the last again."""


_BASICS = {
    "bent cigar": Basic(scalable.sphere, _cigar),
    "discus": Basic(scalable.sphere, lambda count: 1e3 / _cigar(count)),
    "elliptic": Basic(scalable.sphere, lambda count: 1e3 ** np.linspace(0, 1, count)),
    "powers": Basic(steps=_powers),
    "Zakharov": Basic(scalable.zakharov),
    "Rosenbrock": Basic(scalable.rosenbrock, 0.02048, 1.0),
    "Rastrigin": Basic(scale=0.0512, steps=_rastrigin),
    "Ackley": Basic(terms.ackley),
    "Griewank": Basic(scalable.griewank, 6.0),
    "Schaffer F6": Basic(steps=_schaffer_f6, is_ring=True),
    "Schaffer F7": Basic(steps=shared.schaffer_f7),
    "Lunacek": Basic(scale=0.2, steps=_ripples),
    "Levy": Basic(terms.levy, 0.25),
    "offset Levy": Basic(terms.levy, 0.25, -0.25),
    "Schwefel": Basic(scale=10.0, steps=_schwefel),
    "Katsuura": Basic(scale=0.05, steps=shared.katsuura),
    "Weierstrass": Basic(scale=0.005, steps=_weierstrass),
    "Griewank-Rosenbrock": Basic(scale=0.05, offset=1.0, steps=_griewank_rosenbrock, is_ring=True),
    "HappyCat": Basic(terms.happy_cat, 0.05),
    "HGBat": Basic(terms.hgbat, 0.05),
}

# A hybrid gives each basic function a share of the shuffled variables.
Hybrid = dict[str, float]


class Part(NamedTuple):
    """One of the functions that a composition blends: its sigma, lambda and bias."""

    function: str | Hybrid
    sigma: float = 0.0
    weight: float = 1.0
    bias: float = 0.0
    rotated: bool = True


def _hybrid(names: str, *shares: float) -> Hybrid:
    return dict(zip(names.split(", "), shares, strict=True))


def _composition(
    functions: Any, sigmas: Any, weights: Any, biases: Any = None, unrotated: int | None = None
) -> list[Part]:
    functions = functions.split(", ") if isinstance(functions, str) else functions
    biases = biases or range(0, 100 * len(sigmas), 100)
    facts = zip(functions, sigmas, weights, biases, strict=True)
    return [Part(*fact)._replace(rotated=k != unrotated) for k, fact in enumerate(facts)]


_F15 = _hybrid("bent cigar, HGBat, Rastrigin, Rosenbrock", 0.2, 0.2, 0.3, 0.3)
_F16 = _hybrid("Schaffer F6, HGBat, Rosenbrock, Schwefel", 0.2, 0.2, 0.3, 0.3)
_F17 = _hybrid(
    "Katsuura, Ackley, Griewank-Rosenbrock, Schwefel, Rastrigin", 0.1, 0.2, 0.2, 0.2, 0.3
)
_F18 = _hybrid("elliptic, Ackley, Rastrigin, HGBat, discus", *[0.2] * 5)
_F19 = _hybrid("bent cigar, Rastrigin, Griewank-Rosenbrock, Weierstrass, Schaffer F6", *[0.2] * 5)
_OF_F20 = "HGBat, Katsuura, Ackley, Rastrigin, Schwefel, Schaffer F7"
_OF_F26, _IN_F26 = "Schaffer F6, Schwefel, Griewank, Rosenbrock, Rastrigin", (5e-4, 1, 10, 1, 10)
_OF_F27 = "HGBat, Rastrigin, Schwefel, bent cigar, elliptic, Schaffer F6"
_IN_F27, _TENS = (10, 10, 2.5, 1e-26, 1e-6, 5e-4), (10, 20, 30, 40, 50, 60)

_2017: list[Any] = [
    *("bent cigar", "powers", "Zakharov", "Rosenbrock", "Rastrigin", "Schaffer F7", "Lunacek"),
    *("Rastrigin", "offset Levy", "Schwefel"),
    _hybrid("Zakharov, Rosenbrock, Rastrigin", 0.2, 0.4, 0.4),
    _hybrid("elliptic, Schwefel, bent cigar", 0.3, 0.3, 0.4),
    _hybrid("bent cigar, Rosenbrock, Lunacek", 0.3, 0.3, 0.4),
    _hybrid("elliptic, Ackley, Schaffer F7, Rastrigin", 0.2, 0.2, 0.2, 0.4),
    *(_F15, _F16, _F17, _F18, _F19),
    _hybrid(_OF_F20, 0.1, 0.1, 0.2, 0.2, 0.2, 0.2),
    _composition("Rosenbrock, elliptic, Rastrigin", _TENS[:3], (1, 1e-6, 1)),
    _composition("Rastrigin, Griewank, Schwefel", _TENS[:3], (1, 10, 1)),
    _composition("Rosenbrock, Ackley, Schwefel, Rastrigin", _TENS[:4], (1, 10, 1, 1)),
    _composition("Ackley, elliptic, Griewank, Rastrigin", _TENS[:4], (10, 1e-6, 10, 1)),
    _composition(
        "Rastrigin, HappyCat, Ackley, discus, Rosenbrock", _TENS[:5], (10, 1, 10, 1e-6, 1)
    ),
    _composition(_OF_F26, (10, 20, 20, 30, 40), _IN_F26),
    _composition(_OF_F27, _TENS, _IN_F27),
    _composition(
        "Ackley, Griewank, discus, Rosenbrock, HappyCat, Schaffer F6",
        _TENS,
        (10, 10, 1e-6, 1, 1, 5e-4),
    ),
    _composition([_F15, _F16, _F17], (10, 30, 50), (1, 1, 1)),
    _composition([_F15, _F18, _F19], (10, 30, 50), (1, 1, 1)),
]
_2022: list[Any] = [
    *("Zakharov", "Rosenbrock", "Schaffer F7", "Rastrigin", "Levy"),
    _hybrid("bent cigar, HGBat, Rastrigin", 0.4, 0.4, 0.2),
    _hybrid(_OF_F20, 0.1, 0.2, 0.2, 0.2, 0.1, 0.2),
    _hybrid("Katsuura, HappyCat, Griewank-Rosenbrock, Schwefel, Ackley", 0.3, 0.2, 0.2, 0.1, 0.2),
    _composition(
        "Rosenbrock, elliptic, bent cigar, discus, elliptic",
        _TENS[:5],
        (1, 1e-6, 1e-26, 1e-6, 1e-6),
        (0, 200, 300, 100, 400),
        unrotated=4,
    ),
    _composition("Schwefel, Rastrigin, HGBat", (20, 10, 10), (1, 1, 1), (0, 200, 100), unrotated=0),
    _composition(_OF_F26, (20, 20, 30, 30, 20), _IN_F26, (0, 200, 300, 400, 200)),
    _composition(_OF_F27, _TENS, _IN_F27, (0, 300, 500, 100, 400, 200)),
]
_MINIMA_2022 = (300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700)


class Function(NamedTuple):
    year: int
    number: int
    minimum: float
    parts: list[Part]

    @property
    def is_shuffled(self) -> bool:
        return isinstance(self.parts[0].function, dict)

    @property
    def dims(self) -> tuple[int, ...]:
        """Those for which the organisers' code runs."""
        if self.year == 2022:
            return (10, 20) if self.is_shuffled else (2, 10, 20)
        lacking = {2} if self.is_shuffled or self.number in (21, 22) else set()
        lacking |= {20} if self.is_shuffled and self.number != 20 else set()
        return tuple(dim for dim in (2, 10, 20, 30, 50, 100) if dim not in lacking)

    @property
    def summary(self) -> str:
        first = self.parts[0].function
        if len(self.parts) == 1:
            return f"hybrid of {', '.join(first)}" if self.is_shuffled else str(first)
        names = ["three hybrids"] if self.is_shuffled else [str(p.function) for p in self.parts]
        return f"composition of {', '.join(names)}"


def functions() -> list[Function]:
    years = {2017: (_2017, range(100, 3001, 100)), 2022: (_2022, _MINIMA_2022)}
    return [
        Function(year, number, minimum, form if isinstance(form, list) else [Part(form)])
        for year, (forms, minima) in years.items()
        for number, (form, minimum) in enumerate(zip(forms, minima, strict=True), 1)
    ]


def build(function: Function, placing: Placing) -> Pipeline:
    argmin, dim = placing.shifts[0], placing.shifts.shape[1]
    if function.parts[0].function == "offset Levy":
        argmin = argmin + np.linalg.solve(placing.rotations[0], np.ones(dim))
    is_blend = len(function.parts) > 1
    line = Pipeline(dim, function.minimum, argmin, 1 + 2 * len(function.parts) * is_blend)
    for k, part in enumerate(function.parts):
        shift, to = placing.shifts[k], (2 * k + 1) * is_blend
        y = line.shifted(shift)
        rotation = placing.rotations[k] if part.rotated else np.eye(dim)
        if isinstance(part.function, dict):
            _add_hybrid(line, y, part.function, rotation, placing.shuffles[k], shift, to)
        else:
            _add_whole(line, y, part, rotation, shift, to)
        if is_blend:
            line.add(y, scalable.sphere, to=to + 1)
    if is_blend:
        sigmas, biases = np.array([(part.sigma, part.bias) for part in function.parts], float).T
        line.blend(2 * dim * sigmas**2, biases.copy())
    return line


def _add_whole(
    line: Pipeline, y: Block, part: Part, rotation: Reals, shift: Reals, to: int
) -> None:
    if part.function == "Schaffer F7":  # The organisers rotate the point, and then do not use that.
        line.add(shared.schaffer_f7(line, y))
    elif part.function == "Lunacek":
        z = line.each(maps.times, y, np.where(shift < 0, -0.2, 0.2))
        line.add(z, terms.two_funnels)
        line.add(_ripples(line, line.turn(z, rotation)))
    else:
        _add_basic(line, y, str(part.function), rotation, part.weight, to)


def _add_hybrid(
    line: Pipeline,
    y: Block,
    hybrid: Hybrid,
    rotation: Reals,
    shuffle: Integers,
    shift: Reals,
    to: int,
) -> None:
    counts = [math.ceil(share * y.width) for share in hybrid.values()][:-1]
    for name, rows in zip(hybrid, np.split(rotation[shuffle], np.cumsum(counts)), strict=True):
        if name == "Schaffer F7":  # It reads the first variables, in place of its own.
            rows = rotation[shuffle][: len(rows)]
        if name == "Lunacek":
            rows = rows * np.where(shift[: len(rows), None] < 0, -1, 1)
        _add_basic(line, y, name, rows, 1.0, to)


def _add_basic(line: Pipeline, y: Block, name: str, rows: Reals, weight: float, to: int) -> None:
    term, scale, offset, steps, is_ring = _BASICS[name]
    rows = rows * (scale(len(rows))[:, None] if callable(scale) else scale)
    z = line.turn(y, np.vstack([rows, rows[:1]]) if is_ring else rows, offset)
    if name == "Lunacek":
        line.add(z, terms.two_funnels, to=to)
    line.add(steps(line, z) if steps else z, term, weight, to)
