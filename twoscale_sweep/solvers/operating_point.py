"""Where on its path (see `path`) a farm settles.

The fast way, for eq. 21, tests the sign of the residual at every node, which shows whether the root
is single, and then takes Newton steps on its segment. Doubtful points, and other models, go to a
search that finds every root and takes that of least power.
"""

import math
from typing import Any

from ..flags import MULTIPLE_SOLUTIONS, PARTLY_RUNNING
from ..theory import curves, layout, operation, rotor
from ..theory.balance import Friction, Supply, imbalance
from ..theory.curves import Curve
from ..theory.scalar import at_least, at_most, equation, fma, routine
from .path import CT, POWER, SPEED
from .roots import rising_root

# The inflow, C_T, the power of a turbine, the share that run, and flags.
State = tuple[float, float, float, float, float]

_LAST_STEP = 3e-8


@equation
def thrust_scale(array_density: float, cf0: float, scaled_wind: float) -> float:
    """Return what turns C_T U_in² into the turbine drag of eq. 2."""
    return array_density / (cf0 * scaled_wind * scaled_wind)


@routine
def segment_ends(path: Curve, last: float) -> tuple[float, float, float, float, float, float]:
    """Return the speed, C_T and power at the start of a segment, each with its change along it."""
    node = max(0, min(int(last), curves.node_count(path) - 2))
    speed, ct, power = (
        curves.entry(path, SPEED, node),
        curves.entry(path, CT, node),
        curves.entry(path, POWER, node),
    )
    return (
        speed,
        curves.entry(path, SPEED, node + 1) - speed,
        ct,
        curves.entry(path, CT, node + 1) - ct,
        power,
        curves.entry(path, POWER, node + 1) - power,
    )


@equation
def _residual(share: float, ends: tuple[float, ...], farm: tuple[Any, ...]) -> tuple[float, float]:
    """Return eq. 2's residual part of the way along a segment, and its slope."""
    supply, friction, scaled_wind, wake_strength, thrust_scale, response, gamma = farm
    inflow, ct = fma(share, ends[1], ends[0]), fma(share, ends[3], ends[2])
    speed = rotor.wake_speed(operation.disc_ct(ct))
    chi = layout.unchecked_chi(speed, wake_strength)
    # A segment lies wholly on one side of C_T = 1. The floor only keeps the slope finite there.
    chi_change = 0.0 if fma(0.5, ends[3], ends[2]) > 1.0 else ends[3]
    floor = at_least(speed, 1e-8)
    inverse = 1.0 / (chi * floor * scaled_wind * inflow)
    beta = inflow * inflow * floor * inverse
    log_beta_slope = fma(ends[1] * chi, floor, 0.5 * wake_strength * chi_change * inflow) * (
        scaled_wind * inverse
    )
    drag = thrust_scale * ct * inflow * inflow
    value, stiffness, _ = imbalance(supply, friction, beta, drag, response, gamma)
    drag_slope = thrust_scale * inflow * fma(ends[3], inflow, 2.0 * ct * ends[1])
    # Before χ reaches zero β has passed all bounds, and at no inflow β is zero.
    value = value if chi > 0.0 else math.inf
    return value if inflow > 0.0 else -math.inf, fma(stiffness, log_beta_slope, drag_slope)


@equation
def newton_step(
    supply: Supply,
    friction: Friction,
    share: float,
    speed: float,
    speed_change: float,
    thrust: float,
    thrust_change: float,
    scaled_wind: float,
    wake_strength: float,
    thrust_scale: float,
    response: float,
    gamma: float,
) -> tuple[float, float]:
    """Return a better share of the way along the segment, and the size of the step to it."""
    farm = (supply, friction, scaled_wind, wake_strength, thrust_scale, response, gamma)
    value, slope = _residual(share, (speed, speed_change, thrust, thrust_change), farm)
    return at_least(at_most(share - value / slope, 1.0), 0.0), abs(value / slope)


@equation
def _state_at(share: float, ends: tuple[float, ...], start_ct: float) -> State:
    inflow, ct = fma(share, ends[1], ends[0]), fma(share, ends[3], ends[2])
    is_starting = ends[1] == 0.0
    running = ct / start_ct if is_starting else 1.0
    return (
        inflow,
        ct,
        fma(share, ends[5], ends[4]),
        running,
        float(PARTLY_RUNNING) if is_starting else 0.0,
    )


# As a routine it has a loop of its own, so that a rescue does not repeat the Newton steps.
@routine
def settled_state(
    share: float,
    step: float,
    first: float,
    last: float,
    speed: float,
    speed_change: float,
    thrust: float,
    thrust_change: float,
    output: float,
    output_change: float,
    start_ct: float,
    scaled_wind: float,
    stoppage: float,
    validity: float,
) -> State:
    """Return the state, with a NaN inflow unless the root is single and found to rounding."""
    ends = (speed, speed_change, thrust, thrust_change, output, output_change)
    inflow, ct, power, running, flags = _state_at(share, ends, start_ct)
    is_stopped = stoppage > 0.0
    # At C_T = 1 χ has a vertical tangent, where a small step says nothing of the residual.
    is_sure = (first == last + 1.0) & (step < _LAST_STEP) & (abs(ct - 1.0) > 1e-2)
    inflow = scaled_wind if is_stopped else (inflow if is_sure else math.nan)
    return (
        math.nan if math.isnan(validity) else inflow,
        0.0 if is_stopped else ct,
        0.0 if is_stopped else power,
        0.0 if is_stopped else running,
        stoppage if is_stopped else flags,
    )


@equation
def _shifted(
    place: float, sign: float, ends: tuple[float, ...], farm: tuple[Any, ...]
) -> tuple[float, float]:
    """Run from 1 to 2, so that the root finder's relative tolerance is an absolute one."""
    value, slope = _residual(place - 1.0, ends, farm)
    return sign * value, sign * slope


@routine
def _turning_point(
    ends: tuple[float, ...], farm: tuple[Any, ...], rises_first: bool, is_below: bool
) -> tuple[float, float]:
    """Bisect towards a segment's extremum, until the residual changes sign or cannot."""
    low, high, value = 0.0, 1.0, math.nan
    for _ in range(30):
        middle = 0.5 * (low + high)
        value, slope = _residual(middle, ends, farm)
        if (value < 0.0) != is_below or abs(value) > 2.0 * abs(slope) * (high - low):
            break
        low, high = (middle, high) if (slope > 0.0) == rises_first else (low, middle)
    return middle, value


@routine
def least_power_state(
    supply: Supply,
    friction: Friction,
    path: Curve,
    first: float,
    last: float,
    start_ct: float,
    scaled_wind: float,
    wake_strength: float,
    thrust_scale: float,
    response: float,
    gamma: float,
    stoppage: float,
    validity: float,
) -> State:
    """Find every root on the segments that touch the nodes from `first` to `last`."""
    best = (math.nan, math.nan, math.nan, math.nan, 0.0)
    if math.isnan(validity):
        return best
    if stoppage > 0.0:
        return scaled_wind, 0.0, 0.0, 0.0, stoppage
    if not thrust_scale < math.inf:
        return best
    farm = (supply, friction, scaled_wind, wake_strength, thrust_scale, response, gamma)
    n_roots, start = 0, max(int(first) - 1, 0)
    # Each node's sign is taken once, so that a root on a node is neither lost nor counted twice.
    is_below = True
    for node in range(start, min(int(last) + 1, curves.node_count(path) - 1)):
        ends = segment_ends(path, node)
        at_end, end_slope = _residual(1.0, ends, farm)
        rises_first = _residual(0.0, ends, farm)[1] > 0.0
        turn, at_turn = 1.0, at_end
        if is_below == (at_end < 0.0) == rises_first != (end_slope > 0.0):
            turn, at_turn = _turning_point(ends, farm, rises_first, is_below)
        for low, high, value in ((0.0, turn, at_turn), (turn, 1.0, at_end)):
            if (value < 0.0) == is_below:
                continue
            arguments = (1.0 if is_below else -1.0, ends, farm)
            is_below, n_roots = not is_below, n_roots + 1
            if ends[4] + at_most(ends[5], 0.0) >= best[2]:
                continue
            share = (
                rising_root(_shifted, arguments, 1.0 + low, 1.0 + high, 1.0 + 0.5 * (low + high))
                - 1.0
            )
            state = _state_at(share, ends, start_ct)
            best = best if state[2] >= best[2] else state
    return best[0], best[1], best[2], best[3], best[4] + MULTIPLE_SOLUTIONS * (n_roots > 1)
