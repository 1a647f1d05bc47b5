"""A bracketed root finder that numba can compile into its callers."""

import math
from collections.abc import Callable
from typing import Any

from ..theory.scalar import EPSILON, routine

# Enough for plain bisection to pin down a root as small as 1e-300.
_MOST_STEPS = 1200


@routine
def rising_root(
    function: Callable[..., tuple[float, float]],
    arguments: tuple[Any, ...],
    low: float,
    high: float,
    start: float,
    last_newton_step: float = 0.0,
) -> float:
    """Find where a function passes upwards through zero, between `low` and `high`.

    `function(x, *arguments)` returns its value and slope. A Newton step is taken when it stays
    in the bracket and shrinks fast enough; otherwise, as with a NaN slope, the bracket is halved.
    A Newton step under `last_newton_step` ends the search, which otherwise runs on to rounding.
    """
    x, last_step, step_before = start, high - low, high - low
    for _ in range(_MOST_STEPS):
        value, slope = function(x, *arguments)
        if value == 0.0:
            return x
        if value < 0.0:
            low = x
        elif value > 0.0:
            high = x
        else:
            return math.nan
        newton = x - value / slope
        usable = 0.0 < slope < math.inf and low <= newton <= high
        if usable and abs(newton - x) < last_newton_step:
            return newton
        if not (usable and abs(newton - x) <= 0.5 * step_before):
            newton = 0.5 * (low + high)
        step_before, last_step = last_step, abs(newton - x)
        x = newton
        if last_step <= 2.0 * EPSILON * abs(x):
            return x
    return math.nan
