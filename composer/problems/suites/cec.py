"""The functions of the CEC 2017 and CEC 2022 competitions, as the organisers' code computes them.

docs/suites.md lists where that code departs from their reports.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from composer.problems import scalable
from composer.problems.suites import maps, shared, terms
from composer.problems.suites.cec_files import Folder, Placing, read_placing
from composer.problems.suites.pipeline import Block, Pipeline
from operators.core.state import Reals


def _cigar(count: int) -> Reals:
    """Return the bent cigar's scale for each variable."""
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
    """A basic function, computed as `term(steps(offset + scale * z))`.

    The scale may be a function of the number of variables.
    """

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
    """Return a composition's parts. `unrotated` is the index of a part that is not rotated."""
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
    """A function of a competition. Only a composition has more than one part."""

    year: int
    number: int
    minimum: float
    parts: list[Part]

    @property
    def is_shuffled(self) -> bool:
        """Whether the function is a hybrid or is made of hybrids, which shuffle the variables."""
        return isinstance(self.parts[0].function, dict)

    @property
    def dims(self) -> tuple[int, ...]:
        """The numbers of variables for which the organisers' code runs."""
        if self.year == 2022:
            return (10, 20) if self.is_shuffled else (2, 10, 20)
        if self.is_shuffled and self.number != 20:
            return (10, 30, 50, 100)
        if self.number in (20, 21, 22):
            return (10, 20, 30, 50, 100)
        return (2, 10, 20, 30, 50, 100)

    @property
    def summary(self) -> str:
        first = self.parts[0].function
        if len(self.parts) == 1:
            form = f"hybrid of {', '.join(first)}" if self.is_shuffled else first
            return f"CEC {self.year}'s {form}."
        names = ["three hybrids"] if self.is_shuffled else [str(p.function) for p in self.parts]
        return f"CEC {self.year}'s composition of {', '.join(names)}."

    def read(self, dim: int, data: Folder) -> Placing:
        """Read the function's shifts, rotations and shuffles for this dimension."""
        return read_placing(data, self.year, self.number, dim, len(self.parts), self.is_shuffled)

    def build(self, dim: int, _instance: None, placing: Placing) -> Pipeline:
        """Return the function's pipeline, given its shifts, rotations and shuffles."""
        argmin = placing.shifts[0]
        if self.parts[0].function == "offset Levy":
            argmin = argmin + np.linalg.solve(placing.rotations[0], np.ones(dim))
        is_composition = len(self.parts) > 1
        # After its result, a composition has two sums for each part, as `kernels.blend` reads them.
        sums = 1 + 2 * len(self.parts) if is_composition else 1
        line = Pipeline(dim, self.minimum, argmin, sums)
        for k, part in enumerate(self.parts):
            to = 2 * k + 1 if is_composition else 0
            y = line.shifted(placing.shifts[k])
            rotation = placing.rotations[k] if part.rotated else np.eye(dim)
            if isinstance(part.function, dict):
                shuffled = rotation[placing.shuffles[k]]
                _add_hybrid(line, y, part.function, shuffled, placing.shifts[k], to)
            else:
                _add_part(line, y, part, rotation, placing.shifts[k], to)
            if is_composition:
                line.add(y, scalable.sphere, to=to + 1)
        if is_composition:
            sigmas, biases = np.array([(part.sigma, part.bias) for part in self.parts], float).T
            line.blend(2 * dim * sigmas**2, biases.copy())
        return line


def functions() -> list[Function]:
    """Return the functions of both years, in order."""
    years = {2017: (_2017, range(100, 3001, 100)), 2022: (_2022, _MINIMA_2022)}
    return [
        Function(year, number, minimum, form if isinstance(form, list) else [Part(form)])
        for year, (forms, minima) in years.items()
        for number, (form, minimum) in enumerate(zip(forms, minima, strict=True), 1)
    ]


def _add_part(line: Pipeline, y: Block, part: Part, rotation: Reals, shift: Reals, to: int) -> None:
    """Add one basic function of all the shifted variables `y` to the sum numbered `to`."""
    if part.function == "Schaffer F7":  # The organisers rotate the point, and then do not use that.
        line.add(shared.schaffer_f7(line, y))
    elif part.function == "Lunacek":
        z = line.each(maps.times, y, np.where(shift < 0, -0.2, 0.2))
        line.add(z, terms.two_funnels)
        line.add(_ripples(line, line.transform(z, rotation)))
    else:
        _add_basic(line, y, str(part.function), rotation, part.weight, to)


def _add_hybrid(
    line: Pipeline, y: Block, hybrid: Hybrid, shuffled: Reals, shift: Reals, to: int
) -> None:
    """Add a hybrid to the sum numbered `to`. `shuffled` is the rotation with its rows shuffled."""
    counts = [math.ceil(share * y.width) for share in hybrid.values()][:-1]
    for name, rows in zip(hybrid, np.split(shuffled, np.cumsum(counts)), strict=True):
        if name == "Schaffer F7":  # The organisers' code gives it the first variables, not its own.
            rows = shuffled[: len(rows)]
        if name == "Lunacek":
            rows = rows * np.where(shift[: len(rows), None] < 0, -1, 1)
        _add_basic(line, y, name, rows, 1.0, to)


def _add_basic(line: Pipeline, y: Block, name: str, rows: Reals, weight: float, to: int) -> None:
    """Add `weight` times a basic function of the product `rows` y to the sum numbered `to`."""
    term, scale, offset, steps, is_ring = _BASICS[name]
    rows = rows * (scale(len(rows))[:, None] if callable(scale) else scale)
    z = line.transform(y, np.vstack([rows, rows[:1]]) if is_ring else rows, offset)
    if name == "Lunacek":
        line.add(z, terms.two_funnels, to=to)
    line.add(steps(line, z) if steps else z, term, weight, to)
