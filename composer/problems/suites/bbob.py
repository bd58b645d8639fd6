"""The 24 noiseless BBOB functions (Hansen, Finck, Ros and Auger, 2009), in their notation.

Each function here adds the steps of one of them to an `Instance`. Its name is its description.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from composer.problems import scalable
from composer.problems.suites import bbob_draws as draws
from composer.problems.suites import maps, shared, terms
from composer.problems.suites.pipeline import Block, Pipeline
from operators.core.state import Reals

_SCHWEFEL_OPTIMUM = 4.2096874637


class Instance(Pipeline):
    """A BBOB instance's pipeline, with the transformations that most functions are made of.

    `ramp` runs from 0 at the first variable to 1 at the last. `r` and `q` are the rotations R and
    Q.
    """

    def __init__(self, number: int, dim: int, instance: int) -> None:
        # f4 and f18 share their instances with f3 and f17.
        self.seed = (number - 1 if number in (4, 18) else number) + 10_000 * instance
        self.ramp = np.arange(dim) / (dim - 1)
        super().__init__(dim, draws.lowest_value(self.seed), draws.optimum(dim, self.seed))

    @functools.cached_property
    def r(self) -> Reals:
        return draws.rotation(self.dim, self.seed + 1_000_000)

    @functools.cached_property
    def q(self) -> Reals:
        return draws.rotation(self.dim, self.seed)

    def scales(self, condition: float) -> Reals:
        """Return the diagonal of Lambda for a condition number."""
        return np.array([condition ** (0.5 * share) for share in self.ramp.tolist()])

    def lambda_q(self, condition: float) -> Reals:
        """Return the matrix Lambda Q."""
        return self.scales(condition)[:, None] * self.q

    def r_lambda_q(self, condition: float) -> Reals:
        """Return the matrix R Lambda Q."""
        return np.einsum("ik,kj->ij", self.r, self.lambda_q(condition))

    def centred(self) -> Block:
        """Add the step x - x_opt."""
        return self.shifted(self.argmin)

    def rotated(self) -> Block:
        """Add the steps R (x - x_opt)."""
        return self.transform(self.centred(), self.r)

    def oscillated(self, z: Block) -> Block:
        """Add the steps of T_osz."""
        return self.each(maps.swing, z, self.each(maps.log_size, z))

    def skewed(self, z: Block, beta: float) -> Block:
        """Add the steps of T_asy."""
        return self.each(maps.skew, z, self.each(maps.log_size, z, beta * self.ramp))

    def add_squares(self, z: Block, scales: Reals) -> None:
        """Add the sum of (scale z)^2 to the value."""
        self.add(self.each(maps.times, z, scales), scalable.sphere)

    def penalise(self, weight: float) -> None:
        """Add `weight` times f_pen to the value."""
        self.add(self.each(maps.excess_squared, self.shifted(0), 5), weight=weight)


def sphere(f: Instance) -> None:
    f.add(f.centred(), scalable.sphere)


def separable_ellipsoid(f: Instance) -> None:
    f.add_squares(f.oscillated(f.centred()), f.scales(1e6))


def separable_rastrigin(f: Instance) -> None:
    f.add(f.each(maps.rastrigin, f.skewed(f.oscillated(f.centred()), 0.2), f.scales(10)))


def bueche_rastrigin(f: Instance) -> None:
    f.argmin[::2] = abs(f.argmin[::2])
    z = f.each(maps.times_if_positive, f.oscillated(f.centred()), np.resize([10, 1], f.dim))
    f.add(f.each(maps.rastrigin, z, f.scales(10)))
    f.penalise(100)


def linear_slope(f: Instance) -> None:
    f.argmin = np.where(f.argmin < 0, -5.0, 5.0)
    f.add(f.each(maps.times, f.centred(), -np.sign(f.argmin) * f.scales(100)), terms.slope)


def attractive_sector(f: Instance) -> None:
    z = f.transform(f.centred(), np.sign(f.argmin)[:, None] * f.r_lambda_q(10))
    squares = f.summed(f.each(maps.times_if_positive, z, 100), scalable.sphere)
    f.add(f.power(f.oscillated(squares), 0.9))


def step_ellipsoid(f: Instance) -> None:
    """Build f7 as in ioh, whose lowest step is flat. COCO's has a slope of 1e-5."""
    z = f.each(maps.stepped, f.transform(f.centred(), f.lambda_q(10)), 10)
    f.add(f.transform(z, f.scales(100)[:, None] * f.r), scalable.sphere, 0.1)
    f.penalise(1)


def rosenbrock(f: Instance) -> None:
    f.argmin *= 0.75
    z = f.centred() if f.dim <= 64 else f.each(maps.times, f.centred(), math.sqrt(f.dim) / 8)
    f.add(f.pairs(maps.valley, f.each(maps.plus, z, 1)))


def _rotated_valleys(f: Instance) -> Block:
    """Add the steps for the terms of the rotated Rosenbrock function, and set its optimum."""
    factor = max(1, math.sqrt(f.dim) / 8)
    f.argmin = 0.5 * f.q.sum(axis=0) / factor
    return f.pairs(maps.valley, f.transform(f.shifted(0), factor * f.q, 0.5))


def rotated_rosenbrock(f: Instance) -> None:
    f.add(_rotated_valleys(f))


def ellipsoid(f: Instance) -> None:
    f.add_squares(f.oscillated(f.rotated()), f.scales(1e6))


def discus(f: Instance) -> None:
    f.add_squares(f.oscillated(f.rotated()), np.where(f.ramp, 1, 1e3))


def bent_cigar(f: Instance) -> None:
    f.argmin = draws.optimum(f.dim, f.seed + 1_000_000)
    z = f.transform(f.skewed(f.rotated(), 0.5), np.where(f.ramp, 1e3, 1)[:, None] * f.r)
    f.add(z, scalable.sphere)


def sharp_ridge(f: Instance) -> None:
    f.add(f.transform(f.centred(), f.r_lambda_q(10)), terms.sharp_ridge)


def different_powers(f: Instance) -> None:
    f.add(f.each(maps.root, f.summed(f.power(f.rotated(), 2 + 4 * f.ramp))))


def rastrigin(f: Instance) -> None:
    f.add(
        f.each(
            maps.rastrigin, f.transform(f.skewed(f.oscillated(f.rotated()), 0.2), f.r_lambda_q(10))
        )
    )


def weierstrass(f: Instance) -> None:
    z = f.transform(f.oscillated(f.rotated()), f.r_lambda_q(0.01))
    mean = f.summed(f.each(maps.short_weierstrass, z), weight=1 / f.dim)
    f.add(f.each(maps.times, f.each(maps.times, mean, mean), mean), weight=10)
    f.penalise(10 / f.dim)


def schaffer_f7(f: Instance, condition: float = 10) -> None:
    f.add(shared.schaffer_f7(f, f.transform(f.skewed(f.rotated(), 0.5), f.lambda_q(condition))))
    f.penalise(10)


def ill_conditioned_schaffer_f7(f: Instance) -> None:
    schaffer_f7(f, 1000)


def griewank_rosenbrock(f: Instance) -> None:
    valleys = _rotated_valleys(f)
    f.add(f.each(maps.griewank, valleys, valleys), weight=10 / valleys.width)


def schwefel(f: Instance) -> None:
    signs = np.where(draws.uniforms(f.dim, f.seed) < 0.5, -1, 1)
    f.argmin = 0.5 * _SCHWEFEL_OPTIMUM * signs
    coupling = (np.eye(f.dim) + 0.25 * np.eye(f.dim, k=-1)) * 2 * signs
    z = f.transform(f.centred(), 100 * f.scales(10)[:, None] * coupling, 100 * _SCHWEFEL_OPTIMUM)
    f.add(f.each(maps.schwefel, z, 418.9828872724339), weight=0.01 / f.dim)
    f.add(f.each(maps.excess_squared, z, 500), weight=0.01)


def _gallagher(f: Instance, count: int, first_condition: float, reach: float) -> None:
    """Build Gallagher's function with `count` peaks, each within `reach` of the origin.

    The highest peak at a point is that with the least of some quadratics, which are multiplied out.
    """
    order = np.argsort(draws.uniforms(count - 1, f.seed))
    conditions = [first_condition, *(1000 ** (k / (count - 2)) for k in order.tolist())]
    heights = [10, *(1.1 + 8 * k / (count - 2) for k in range(count - 1))]
    shares = (f.ramp[np.argsort(draws.uniforms(f.dim, f.seed + 1000 * k))] for k in range(count))
    pairs = zip(conditions, shares, strict=True)
    steepness = np.array([[c ** (s - 0.5) for s in row.tolist()] for c, row in pairs]) / (2 * f.dim)
    peaks = reach * (2 * draws.uniforms(f.dim * count, f.seed).reshape(count, f.dim) - 1)
    f.argmin = peaks[0] = 0.8 * peaks[0]
    centres = np.einsum("ik,pk->pi", f.q, peaks - f.argmin)
    constants = [math.log(10 / each) for each in heights] + (steepness * centres**2).sum(axis=1)
    z = f.transform(f.centred(), f.q)
    curves = f.transform(f.each(maps.times, z, z), steepness, constants)
    depths = f.each(maps.plus, curves, f.transform(z, -2 * steepness * centres))
    highest = f.each(maps.exponential, f.summed(depths, terms.least, -1), -10)
    gap = f.oscillated(f.each(maps.plus, highest, 10))
    f.add(f.each(maps.times, gap, gap))
    f.penalise(1)


def gallagher_101(f: Instance) -> None:
    _gallagher(f, 101, math.sqrt(1000), 5.0)


def gallagher_21(f: Instance) -> None:
    _gallagher(f, 21, 1000, 4.9)


def katsuura(f: Instance) -> None:
    f.add(shared.katsuura(f, f.transform(f.centred(), f.r_lambda_q(100))))
    f.penalise(1)


def lunacek(f: Instance) -> None:
    signs = np.where(draws.normals(f.dim, f.seed) < 0, -1, 1)
    f.argmin = 1.25 * signs
    z = f.each(maps.times, f.centred(), 2 * signs)
    f.add(z, terms.two_funnels)
    f.add(f.each(maps.ripple, f.transform(z, f.r_lambda_q(100)), 10))
    f.penalise(1e4)


FUNCTIONS: tuple[Callable[[Instance], None], ...] = (
    *(sphere, separable_ellipsoid, separable_rastrigin, bueche_rastrigin, linear_slope),
    *(attractive_sector, step_ellipsoid, rosenbrock, rotated_rosenbrock),
    *(ellipsoid, discus, bent_cigar, sharp_ridge, different_powers),
    *(rastrigin, weierstrass, schaffer_f7, ill_conditioned_schaffer_f7, griewank_rosenbrock),
    *(schwefel, gallagher_101, gallagher_21, katsuura, lunacek),
)


class Function(NamedTuple):
    """The BBOB function of this number, from 1."""

    number: int

    @property
    def summary(self) -> str:
        return f"BBOB's {FUNCTIONS[self.number - 1].__name__.replace('_', ' ')}."

    def build(self, dim: int, instance: int | None, _placing: None) -> Pipeline:
        return _built(self.number, dim, instance or 1)


@functools.lru_cache(maxsize=32)
def _built(number: int, dim: int, instance: int) -> Pipeline:
    function = Instance(number, dim, instance)
    FUNCTIONS[number - 1](function)
    return function
