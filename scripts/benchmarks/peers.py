"""What a capable user would write instead.

Each is checked against the package before it is timed.
"""

import math

import numba
import numpy as np
from scipy.optimize import elementwise

CF0, GROWTH, CT_RATED, CP_RATED = 0.002, 0.05, 0.8, 0.489
_RATED_SPEED = math.sqrt(1 - CT_RATED)
_RATED_DISC = CT_RATED * (1 + _RATED_SPEED) / 2
ROTOR_LOSS = (1 - CP_RATED / _RATED_DISC) / math.sqrt(CT_RATED / _RATED_DISC - 1)


def numpy_newton(density, height, c_chi, ct):
    """Return β and C_PG, by Newton's method on eq. 21 from β = 1 until all have converged."""
    speed = np.sqrt(1 - ct)
    chi = 1 - c_chi * (1 - speed) / (1 + 2 * GROWTH * np.sqrt(np.pi / (4 * CF0 * density))) ** 2
    cubic, constant = chi * chi * ct * density + 1, 1 + height
    beta = np.ones(np.broadcast_shapes(np.shape(cubic), np.shape(height)))
    for _ in range(50):
        lead = cubic * beta
        step = ((lead + height) * beta * beta - constant) / ((3 * lead + 2 * height) * beta)
        beta -= step
        # Convergence is quadratic, so after a step this small the error is at rounding level.
        if np.max(np.abs(step), initial=0) < 1e-8:
            break
    cp = (1 - ROTOR_LOSS * np.sqrt(ct) / (1 + speed)) * ct * (1 + speed) / 2
    slowed = beta * chi
    return beta, slowed * slowed * slowed * cp


def scipy_optimum(density, height, c_chi):
    """Return the optimal C_T and its β."""

    def loss(ct, *farm):
        return -numpy_newton(*farm, ct)[1]

    farm = (density, height, c_chi)
    bracket = elementwise.bracket_minimum(loss, 0.6, xl0=0.4, xr0=0.85, xmin=0, xmax=1, args=farm)
    ct = elementwise.find_minimum(loss, bracket.bracket, args=farm).x
    return ct, numpy_newton(*farm, ct)[0]


@numba.njit(fastmath=True, error_model="numpy")
def numba_cardano(density, height, c_chi, ct):
    """Return β and C_PG by Cardano's formula for 1/β, a point at a time."""
    beta, cpg = np.empty_like(ct), np.empty_like(ct)
    for i in range(ct.size):
        speed = math.sqrt(1 - ct[i])
        widening = 1 + 2 * GROWTH * math.sqrt(math.pi / (4 * CF0 * density[i]))
        chi = 1 - c_chi[i] * (1 - speed) / (widening * widening)
        p = height[i] / (1 + height[i]) / 3
        q = (chi * chi * ct[i] * density[i] + 1) / (1 + height[i]) / 2
        if q * q >= p * p * p:
            root = np.cbrt(q + math.sqrt(q * q - p * p * p))
            beta[i] = 1 / (root + p / root)
        else:
            beta[i] = 0.5 / (math.sqrt(p) * math.cos(math.acos(q / (p * math.sqrt(p))) / 3))
        cp = (1 - ROTOR_LOSS * math.sqrt(ct[i]) / (1 + speed)) * ct[i] * (1 + speed) / 2
        cpg[i] = (beta[i] * chi) ** 3 * cp
    return beta, cpg
