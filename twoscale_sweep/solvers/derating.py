"""Farm-optimal derating: the thrust, at most that of normal control, that gives the most power.

A derated turbine keeps its curve's power times the ratio of eq. 18's C_P at the two thrusts. Past
the thrust at which that C_P peaks the ratio stays 1, so a lone turbine never gains by derating.
"""

import math
from typing import Any

from ..theory import balance, curves, efficiency, layout, operation, rotor
from ..theory.balance import Friction, Supply
from ..theory.curves import Curve
from ..theory.scalar import at_most, equation, routine
from .beta import bracketed_beta

_TRIALS = 24
_GOLDEN_STEPS = 34
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0
# At this share of its greatest power a turbine is at its rating, and has nothing to gain.
_AT_RATING = 0.9995


@equation
def _model_cp(ct: float, rotor_loss: float) -> float:
    speed = rotor.wake_speed(ct)
    return efficiency.cp(rotor.eta_rot(ct, speed, rotor_loss), rotor.cp_adt(ct, speed))


@routine
def _trial(ct: float, farm: tuple[Any, ...]) -> tuple[float, float, float]:
    """Return a turbine's power with all at this C_T, or −1 if they cannot be; then C_T and β."""
    (
        supply,
        friction,
        thrust_curve,
        power_curve,
        wind,
        density,
        strength,
        response,
        gamma,
        loss,
        peak,
    ) = farm
    chi = operation.chi(ct, strength)
    loading = balance.loading(layout.ct_star(ct, layout.chi_t(chi)), density)
    beta = bracketed_beta(supply, friction, loading, response, gamma)
    inflow = operation.inflow_speed(beta, chi, wind)
    normal_ct = curves.interpolate(thrust_curve, inflow)
    if not ct <= normal_ct:
        return -1.0, ct, beta
    kept = _model_cp(at_most(ct, peak), loss) / _model_cp(at_most(normal_ct, peak), loss)
    return kept * curves.interpolate(power_curve, inflow), ct, beta


@routine
def best_derating(
    supply: Supply,
    friction: Friction,
    thrust_curve: Curve,
    power_curve: Curve,
    scaled_wind: float,
    effective_density: float,
    wake_strength: float,
    response: float,
    gamma: float,
    rotor_loss: float,
    peak_ct: float,
    peak_power: float,
    turbine_power: float,
    ct: float,
    beta: float,
) -> tuple[float, float, float]:
    """Return a turbine's power, C_T and β; those of normal control unless others are better."""
    normal = (turbine_power, ct, beta)
    if not (ct > 0.0 and turbine_power < _AT_RATING * peak_power):
        return normal
    farm = (
        supply,
        friction,
        thrust_curve,
        power_curve,
        scaled_wind,
        effective_density,
        wake_strength,
        response,
        gamma,
        rotor_loss,
        peak_ct,
    )
    spacing, best = ct / _TRIALS, normal
    for index in range(1, _TRIALS):
        trial = _trial(index * spacing, farm)
        best = trial if trial[0] > best[0] else best

    low, high = best[1] - spacing, at_most(best[1] + spacing, ct)
    left, right = (
        _trial(high - _GOLDEN * (high - low), farm),
        _trial(low + _GOLDEN * (high - low), farm),
    )
    for _ in range(_GOLDEN_STEPS):
        if left[0] >= right[0]:
            high, right = right[1], left
            left = _trial(high - _GOLDEN * (high - low), farm)
        else:
            low, left = left[1], right
            right = _trial(low + _GOLDEN * (high - low), farm)
    for trial in (left, right):
        best = trial if trial[0] > best[0] else best
    return best if best[0] > turbine_power * (1.0 + 1e-12) else normal
