"""Piecewise-linear curves, packed flat as [n, x_0 ... x_n-1, y_0 ... y_n-1]. n = 0 is no curve."""

import math

import numpy as np
from numpy.typing import NDArray

from .scalar import equation, routine

Curve = NDArray[np.float64]


def pack(*columns: NDArray[np.float64]) -> Curve:
    """Pack columns of one length, the abscissa first."""
    return np.concatenate([[float(len(columns[0]))], *columns])


@equation
def node_count(curve: Curve) -> int:
    return int(curve[0])


@equation
def entry(curve: Curve, column: int, node: int) -> float:
    return curve[1 + column * node_count(curve) + node]


@equation
def segment_of(curve: Curve, x: float) -> int:
    """Return the last segment that starts at or below x, or the first if there is none."""
    low, high = 0, node_count(curve) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if entry(curve, 0, middle) <= x:
            low = middle
        else:
            high = middle
    return low


@equation
def along_segment(curve: Curve, column: int, segment: int, x: float) -> tuple[float, float]:
    """Return one segment's value at x, and its slope."""
    start, end = entry(curve, 0, segment), entry(curve, 0, segment + 1)
    first, last = entry(curve, column, segment), entry(curve, column, segment + 1)
    share = (x - start) / (end - start)
    value = last if share == 1.0 else first + share * (last - first)
    return value, (last - first) / (end - start)


@routine
def interpolate(curve: Curve, x: float) -> float:
    """Return the curve's value, or NaN outside it."""
    if not entry(curve, 0, 0) <= x <= entry(curve, 0, node_count(curve) - 1):
        return math.nan
    return along_segment(curve, 1, segment_of(curve, x), x)[0]
