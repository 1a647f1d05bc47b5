"""Test the sign of eq. 21's residual at every node of a path, for a tile of points at once.

Single precision doubles the speed. Its rounding is part of the margin, so it can only widen the
range of nodes that is handed on.
"""

from typing import Any

import numba
import numpy as np

from ..theory import curves, operation, rotor
from ..theory.curves import Curve
from ..theory.scalar import at_most, equation, fma, tile_routine
from .path import CT, MOST_WAKE_STRENGTH, SPEED, THRUST_MARGIN, TOTAL_MARGIN

Row = Any

_ROUNDING = 3e-6
_LARGEST = 1e15


@equation
def _node(path: Curve, node: int) -> tuple[Any, ...]:
    node = min(node, curves.node_count(path) - 1)
    speed, ct = curves.entry(path, SPEED, node), curves.entry(path, CT, node)
    cubed = speed * speed * speed
    return (
        np.float32(node),
        np.float32(rotor.wake_speed(operation.disc_ct(ct)) - 1.0),
        np.float32(ct * cubed),
        np.float32(speed * speed),
        np.float32(cubed),
        np.float32(-ct * cubed * curves.entry(path, THRUST_MARGIN, node)),
        np.float32(curves.entry(path, TOTAL_MARGIN, node) + _ROUNDING),
    )


@equation
def _widen(span: tuple[Any, Any], node: tuple[Any, ...], point: tuple[Any, ...]) -> tuple[Any, Any]:
    index, deficit, thrust, squared, cubed, thrust_floor, margin = node
    strength, by_thrust, by_square, by_cube = point
    # Eq. 21 times χ³ / (1 + h), with β = U / (χ U_F0): a cubic in χ with nothing to divide by.
    chi = fma(strength, deficit, np.float32(1))
    excess = fma(fma(fma(by_thrust, thrust, -chi), chi, by_square * squared), chi, by_cube * cubed)
    # The thrust term is concave where it falls, so it can hide roots only between nodes below zero.
    floor = fma(by_thrust, thrust_floor, -margin)
    first, last = span
    return (
        at_most(first, index) if excess > floor else first,
        index if excess < margin else last,
    )


@equation
def _halves(row: Row, count: int) -> tuple[Any, Any]:
    singles = numba.carray(row, count).view(np.float32)
    return singles[:count], singles[count:]


@tile_routine
def bracket_nodes(
    count: int,
    path: Curve,
    scaled_wind: Row,
    wake_strength: Row,
    thrust_scale: Row,
    response: Row,
    *outputs: Row,
) -> None:
    """Find the first node that is not surely below the root, and the last not surely above.

    Three more output rows are room to work in.
    """
    first, last = _halves(outputs[2], count)
    strength, by_thrust = _halves(outputs[3], count)
    by_square, by_cube = _halves(outputs[4], count)
    n_nodes = curves.node_count(path)
    for i in range(count):
        wind, height = scaled_wind[i], response[i]
        inverse = 1.0 / ((1.0 + height) * wind * wind * wind)
        by_thrust[i] = thrust_scale[i] * wind * wind * inverse
        by_square[i], by_cube[i] = height * wind * inverse, inverse
    for i in range(count):
        strength[i], first[i], last[i] = wake_strength[i], n_nodes, -1
    # Several nodes to a pass, so that a point is loaded once for them all.
    for start in range(0, n_nodes, 3):
        a, b, c = _node(path, start), _node(path, start + 1), _node(path, start + 2)
        for i in range(count):
            point = (strength[i], by_thrust[i], by_square[i], by_cube[i])
            span = _widen((first[i], last[i]), a, point)
            first[i], last[i] = _widen(_widen(span, b, point), c, point)
    for i in range(count):
        is_covered = (
            (strength[i] >= 0) & (strength[i] <= MOST_WAKE_STRENGTH) & (by_thrust[i] < _LARGEST)
        )
        outputs[0][i] = first[i] if is_covered else 0.0
        outputs[1][i] = last[i] if is_covered else n_nodes - 1.0
