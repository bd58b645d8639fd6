"""One number that orders points, so that no operator need know of signs, NaN or constraints."""

import math
import sys

from operators.core.marks import exact

# A finite violation above this marks a point that was kept from the objective, and has no value.
BARRED_VIOLATION = 1e25
_LOWEST = -sys.float_info.max


@exact
def plain_value(signed: float) -> float:
    """NaN is last."""
    return math.inf if signed != signed else signed if signed > _LOWEST else _LOWEST


@exact
def constrained_value(signed: float, violation: float, level: float) -> float:
    """Values lie below 1e200 if the violation is within `level`, and others from 1e210 up."""
    value = plain_value(signed)
    is_barred = BARRED_VIOLATION < violation < math.inf
    if value == math.inf and not is_barred:
        return math.inf
    if violation > level or is_barred:
        return 1e250 * min(max(violation, 1e-40), 1e57)
    return min(value, 1e200)
