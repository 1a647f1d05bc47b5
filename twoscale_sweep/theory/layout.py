"""The turbine layout factors: eqs. 16, 17 and 25 of Nishino & Smyth."""

import math

from .scalar import at_least, equation, fma, routine

_ROOT_PI = math.sqrt(math.pi)
_SMALLEST = math.ulp(0.0)


@equation
def array_density(effective_density: float, cf0: float) -> float:
    """Return λ, the rotor area per unit of ground."""
    return effective_density * cf0


@equation
def wake_strength(array_density: float, c_chi: float, wake_growth: float) -> float:
    """Return w = C_χ / (1 + 2k √(π/4λ))², so that eq. 17 reads χ = 1 − w (1 − s)."""
    root = math.sqrt(array_density)
    spread = fma(wake_growth, _ROOT_PI, root)
    # λ = 0 means no neighbours, even if wakes never widen.
    return c_chi * array_density / at_least(spread * spread, _SMALLEST)


@equation
def unchecked_chi(wake_speed: float, wake_strength: float) -> float:
    """Return χ (eq. 17), which strong wakes take below zero."""
    return fma(wake_strength, wake_speed - 1.0, 1.0)


@equation
def chi(wake_speed: float, wake_strength: float) -> float:
    """Return χ (eq. 17); NaN where it is not positive."""
    factor = unchecked_chi(wake_speed, wake_strength)
    return factor if factor > 0.0 else math.nan


@equation
def chi_slope(wake_speed: float, wake_strength: float) -> float:
    """Return dχ/dC_T (eq. 25)."""
    return -0.5 * wake_strength / wake_speed


@equation
def chi_t(chi: float) -> float:
    """Return χ_T = χ² (eq. 17)."""
    return chi * chi


@equation
def chi_p(chi: float) -> float:
    """Return χ_P = χ³ (eq. 17)."""
    return chi * chi * chi


@equation
def chi_from_chi_t(chi_t: float) -> float:
    return math.sqrt(chi_t)


@routine
def chi_from_chi_p(chi_p: float) -> float:
    return chi_p ** (1.0 / 3.0)


@equation
def c_chi_from_chi(
    chi: float, ct: float, wake_speed: float, array_density: float, wake_growth: float
) -> float:
    """Return the C_χ that makes eq. 17 give this χ; NaN without a wake, when none or any does."""
    deficit = wake_strength(array_density, 1.0, wake_growth) * ct / (1.0 + wake_speed)
    return (1.0 - chi) / deficit if deficit > 0.0 else math.nan


@equation
def ct_star(ct: float, chi_t: float) -> float:
    """Return the internal thrust coefficient C_T* (eq. 16)."""
    return chi_t * ct


@equation
def wake_speed_at_peak_thrust(wake_strength: float) -> float:
    """Return the s at which C_T* = χ² C_T is greatest: the root of 2w s² + (1 − w) s − w."""
    if wake_strength <= 0.0:
        return 0.0
    rest = 1.0 - wake_strength
    return 2.0 * wake_strength / (rest + math.sqrt(rest * rest + 8.0 * wake_strength**2))
