"""Limits on the optimum of the analytical models.

C_PG rises all the way to its one maximum, so the best allowed C_T is the highest allowed below it.
"""

import math

from ..flags import BETA_MIN_BINDS, CT_MAX_BINDS
from ..theory.scalar import at_most, equation


@equation
def limited_ct(
    free_ct: float, ct_max: float, ct_at_beta_min: float, beta_min: float, density: float
) -> tuple[float, float]:
    """Return C_T, and flags for the limit that binds. No C_T at `beta_min` means no limit."""
    # Without turbines every C_T gives β = 1, not only the lowest.
    ct_at_beta_min = ct_at_beta_min if density > 0.0 else math.inf
    ct = at_most(at_most(free_ct, ct_max), ct_at_beta_min)
    binds = ct < free_ct
    by_thrust = float(CT_MAX_BINDS) if binds & (ct == ct_max) else 0.0
    by_beta = float(BETA_MIN_BINDS) if binds & (ct == ct_at_beta_min) else 0.0
    if math.isnan(ct_max + beta_min):
        return math.nan, 0.0
    return ct, by_thrust + by_beta
