"""Constrained engineering designs. Each returns its cost and constraints, which must be <= 0."""

import math

from composer.problems.definition import design
from operators.core.state import Reals

Design = tuple[float, tuple[float, ...]]


@design(
    {"d": (0.05, 2), "D": (0.25, 1.3), "N": (2, 15)},
    constraints=4,
    lowest=0.0126652327883194,
    at=(0.051689060737991, 0.35671773150512, 11.288966237883),
)
def spring(x: Reals) -> Design:
    """The weight of a tension or compression spring, as in Arora (1989) and Coello (2000)."""
    wire, coil, turns = x[0], x[1], x[2]
    deflection = 1.0 - coil**3 * turns / (71785.0 * wire**4)
    twist = (4.0 * coil**2 - wire * coil) / (12566.0 * (coil * wire**3 - wire**4))
    shear = twist + 1.0 / (5108.0 * wire**2) - 1.0
    surge = 1.0 - 140.45 * wire / (coil**2 * turns)
    return (turns + 2.0) * coil * wire**2, (deflection, shear, surge, (wire + coil) / 1.5 - 1.0)


@design(
    {"Ts": (0.0625, 6.1875), "Th": (0.0625, 6.1875), "R": (10, 200), "L": (10, 200)},
    steps=(0.0625, 0.0625, 0, 0),
    constraints=4,
    lowest=6059.71433504844,
    at=(0.8125, 0.4375, 42.098445595855, 176.63659584244),
)
def pressure_vessel(x: Reals) -> Design:
    """The cost of a pressure vessel, as in Kannan and Kramer (1994) and Coello (2000).
    Its plates come in sixteenths of an inch, and its length is at most 200.
    """
    shell, head, radius, length = x[0], x[1], x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost = material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = math.pi * radius**2 * length + 4.0 / 3.0 * math.pi * radius**3
    walls = 0.0193 * radius - shell, 0.00954 * radius - head
    return cost, (*walls, 1_296_000.0 - volume, length - 240.0)


@design(
    {"h": (0.1, 2), "l": (0.1, 10), "t": (0.1, 10), "b": (0.1, 2)},
    constraints=7,
    lowest=1.72485230859736,
    at=(0.20572963978608, 3.470488665628, 9.0366239103576, 0.20572963978608),
)
def welded_beam(x: Reals) -> Design:
    """The cost of a welded beam, as in Rao (1996) and Coello (2000): seven constraints, and
    l^2 / 12 in the weld's polar moment.
    """
    weld, seam, height, width = x[0], x[1], x[2], x[3]
    load, span, young, rigidity = 6000.0, 14.0, 30e6, 12e6
    area, half = math.sqrt(2.0) * weld * seam, 0.5 * (weld + height)
    radius, moment = math.sqrt(seam**2 / 4.0 + half**2), 2.0 * area * (seam**2 / 12.0 + half**2)
    direct, torsion = load / area, load * (span + 0.5 * seam) * radius / moment
    shear = math.sqrt(direct**2 + direct * torsion * seam / radius + torsion**2)
    bending = 6.0 * load * span / (width * height**2)
    deflection = 4.0 * load * span**3 / (young * height**3 * width)
    easing = 1.0 - height / (2.0 * span) * math.sqrt(young / (4.0 * rigidity))
    buckling = 4.013 * young * height * width**3 / (6.0 * span**2) * easing
    bar = 0.04811 * height * width * (span + seam)
    stresses = shear - 13_600.0, bending - 30_000.0
    sizes = weld - width, 0.10471 * weld**2 + bar - 5.0, 0.125 - weld
    return 1.10471 * weld**2 * seam + bar, (*stresses, *sizes, deflection - 0.25, load - buckling)


@design(
    {
        "b": (2.6, 3.6),
        "m": (0.7, 0.8),
        "z": (17, 28),
        "l1": (7.3, 8.3),
        "l2": (7.3, 8.3),
        "d1": (2.9, 3.9),
        "d2": (5, 5.5),
    },
    steps=(0, 0, 1, 0, 0, 0, 0),
    constraints=11,
    lowest=2994.47106614682,
    at=(3.5, 0.7, 17, 7.3, 7.7153199114782, 3.3502146660964, 5.2866544649802),
)
def speed_reducer(x: Reals) -> Design:
    """The weight of Golinski's (1973) speed reducer, as in Ray and Liew (2003).
    Its pinion has whole teeth, and both shafts are at least 7.3 long.
    """
    face, module, teeth, l1, l2, d1, d2 = x[0], x[1], x[2], x[3], x[4], x[5], x[6]
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    shafts = 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    pitch = module * teeth
    return gears - 1.508 * face * (d1**2 + d2**2) + shafts, (
        27.0 / (face * module * pitch) - 1.0,
        397.5 / (face * pitch**2) - 1.0,
        1.93 * l1**3 / (pitch * d1**4) - 1.0,
        1.93 * l2**3 / (pitch * d2**4) - 1.0,
        math.sqrt((745.0 * l1 / pitch) ** 2 + 16.9e6) / (110.0 * d1**3) - 1.0,
        math.sqrt((745.0 * l2 / pitch) ** 2 + 157.5e6) / (85.0 * d2**3) - 1.0,
        pitch / 40.0 - 1.0,
        5.0 * module / face - 1.0,
        face / (12.0 * module) - 1.0,
        (1.5 * d1 + 1.9) / l1 - 1.0,
        (1.1 * d2 + 1.9) / l2 - 1.0,
    )


@design(
    {"A1": (0, 1), "A2": (0, 1)},
    constraints=3,
    lowest=263.895843376468,
    at=(0.78867513459481, 0.40824829046386),
)
def three_bar_truss(x: Reals) -> Design:
    """The volume of Nowacki's (1974) three-bar truss, as in Ray and Saini (2001)."""
    outer, middle, root = x[0], x[1], math.sqrt(2.0)
    load, stress, stiffness = 2.0, 2.0, root * outer**2 + 2.0 * outer * middle
    return 100.0 * (2.0 * root * outer + middle), (
        (root * outer + middle) / stiffness * load - stress,
        middle / stiffness * load - stress,
        load / (outer + root * middle) - stress,
    )
