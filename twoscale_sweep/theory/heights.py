"""The farm layer, and heights that stand in for h0 in the momentum model."""

import math

from .scalar import equation, routine

ROSSBY_FIT_LIMIT = 0.015
_EARTH_ROTATION = 7.292115e-5  # rad/s


@equation
def farm_layer_height(hub_height: float) -> float:
    """Return H_F (section 2.1 of Nishino & Smyth)."""
    return 2.5 * hub_height


@equation
def stress_ratio_height(farm_layer_height: float, stress_ratio: float) -> float:
    """Return the h0 that makes eq. 8 exact (Kirby, Dunstan & Nishino 2023)."""
    return farm_layer_height / (1.0 - stress_ratio)


@routine
def coriolis(latitude: float) -> float:
    return 2.0 * _EARTH_ROTATION * math.sin(math.radians(latitude))


@equation
def inverse_rossby(abl_height: float, coriolis: float, geostrophic_speed: float) -> float:
    """Return r = |f| h0 / G."""
    return abs(coriolis) * abl_height / geostrophic_speed


@routine
def rossby_height(abl_height: float, farm_layer_height: float, inverse_rossby: float) -> float:
    """Return the corrected h0 of Baungaard, Nishino & Kirby (2026), arXiv:2602.10126."""
    damped = abl_height * math.exp(-((inverse_rossby / 0.02) ** 3))
    return farm_layer_height + (1.0 + 70.0 * inverse_rossby) ** -1.25 * (damped - farm_layer_height)
