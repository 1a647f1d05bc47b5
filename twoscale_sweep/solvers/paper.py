"""The optimum by the iteration of section 4.2 of Nishino & Smyth (eqs. 20 to 30), safeguarded.

As printed, the iteration swings ever wider at low density. Here eq. 29 also says on which side
the optimum lies, which gives a shrinking bracket; its root is taken inside that bracket; and the
move towards the root is relaxed by the secant rule. The fixed point is the same.
"""

import math

from ..theory import balance, layout, rotor
from ..theory.balance import Friction, Supply
from ..theory.scalar import EPSILON, equation, routine
from .beta import bracketed_beta
from .optimum import highest_load
from .roots import rising_root

_START = 0.7
# After this many rounds the bracket is simply halved, which must end.
_RELAXED_ROUNDS = 40
_MOST_ROUNDS = 200


@routine
def _coefficients(
    supply: Supply,
    friction: Friction,
    ct: float,
    density: float,
    wake_strength: float,
    rotor_loss: float,
    response: float,
    gamma: float,
) -> tuple[float, float, float]:
    """Return γ1, γ2 and γ3 (eq. 30)."""
    speed = rotor.wake_speed(ct)
    chi = layout.unchecked_chi(speed, wake_strength)
    chi_slope = layout.chi_slope(speed, wake_strength)
    loading = balance.loading(layout.ct_star(ct, layout.chi_t(chi)), density)
    beta = bracketed_beta(supply, friction, loading, response, gamma)
    per_thrust = density * balance.beta_slope(supply, friction, beta, loading, response, gamma)
    efficiency = rotor.efficiency_at_load(rotor.disc_load(ct, speed), rotor_loss)
    psi = 3.0 * chi_slope / chi + rotor.eta_rot_slope(ct, speed, rotor_loss) / efficiency  # eq. 27
    phi_over_beta = 2.0 * chi * chi_slope * per_thrust  # eq. 24
    return 3.0 * phi_over_beta, 3.0 * layout.chi_t(chi) * per_thrust + psi, speed


@equation
def _negated_cubic(ct: float, first: float, second: float, third: float) -> tuple[float, float]:
    """Return minus eq. 29's left side, and its slope."""
    square = first * (1.0 + third) - second
    linear = second * (1.0 + third) - 1.5
    value = ((-first * ct + square) * ct + linear) * ct + 1.0 + third
    return -value, -((-3.0 * first * ct + 2.0 * square) * ct + linear)


@routine
def iterated_ct(
    supply: Supply,
    friction: Friction,
    density: float,
    wake_strength: float,
    rotor_loss: float,
    response: float,
    gamma: float,
) -> float:
    """Return the optimal C_T."""
    low, high = 0.0, rotor.disc_at_load(highest_load(wake_strength, rotor_loss))[0]
    ct = _START * high
    earlier_ct = earlier_move = math.nan
    for round_ in range(_MOST_ROUNDS):
        gammas = _coefficients(
            supply, friction, ct, density, wake_strength, rotor_loss, response, gamma
        )
        side = _negated_cubic(ct, *gammas)[0]
        if side < 0.0:
            low = ct
        elif side > 0.0:
            high = ct
        else:
            return ct if side == 0.0 else math.nan

        move = math.nan
        if _negated_cubic(low, *gammas)[0] < 0.0 < _negated_cubic(high, *gammas)[0]:
            move = rising_root(_negated_cubic, gammas, low, high, ct) - ct
        relaxation = (earlier_ct - ct) / (move - earlier_move)
        proposal = ct + move * (relaxation if relaxation > 0.0 else 1.0)
        if not (low <= proposal <= high and round_ < _RELAXED_ROUNDS):
            proposal = 0.5 * (low + high)
        if abs(proposal - ct) <= 2.0 * EPSILON * ct:
            return proposal
        earlier_ct, earlier_move, ct = ct, move, proposal
    return math.nan
