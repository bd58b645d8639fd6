"""The basic functions that CEC and BBOB both use."""

import numpy as np

from composer.problems.suites import maps
from composer.problems.suites.pipeline import Block, Pipeline


def schaffer_f7(line: Pipeline, z: Block) -> Block:
    """Add the steps of Schaffer's F7 of z, and return the block of its values."""
    squares = line.pairs(maps.pair_square, z)
    rings = line.each(maps.schaffer_f7, squares, line.power(squares, 0.1))
    mean = line.summed(rings, weight=1 / rings.width)
    return line.each(maps.times, mean, mean)


def katsuura(line: Pipeline, z: Block) -> Block:
    """Add the steps of Katsuura's function of z, and return the block of its values."""
    factors = line.each(maps.katsuura, z, np.arange(1, z.width + 1))
    logarithm = line.summed(line.each(maps.log_size, factors, 10 / z.width**1.2))
    scale = 10 / z.width**2
    return line.each(maps.plus, line.each(maps.exponential, logarithm, scale), -scale)
