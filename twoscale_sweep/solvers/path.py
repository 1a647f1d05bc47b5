"""The path that a farm's state follows as its turbines' inflow rises, packed as a curve.

It starts at cut-in with nothing running, climbs straight up as more of the farm starts, then
follows the turbine's curves. It holds its last values beyond cut-out, which is judged on the
undisturbed wind. Eq. 2's residual is negative at one end and positive at the other.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..theory import curves

SPEED, CT, POWER, THRUST_MARGIN, TOTAL_MARGIN = range(5)

# The margins hold for wake strengths from 0 to this.
MOST_WAKE_STRENGTH = 0.5
_SAFETY = 1.5


def extended(speed: ArrayLike, *columns: ArrayLike) -> NDArray[np.float64]:
    """Return curves with a last node that no wind below cut-out can reach, in any air."""
    table = np.array([speed, *columns], float)
    return np.column_stack([table, [4 * table[SPEED, -1], *table[1:, -1]]])


def operating_path(speed: ArrayLike, ct: ArrayLike, power: ArrayLike) -> curves.Curve:
    table = extended(speed, ct, power)
    table = np.column_stack([[table[SPEED, 0], 0, 0], table])
    # χ has a corner where C_T passes 1, so a node goes there.
    for node in reversed(np.flatnonzero((table[CT, :-1] - 1) * (table[CT, 1:] - 1) < 0).tolist()):
        start, change = table[:, node], table[:, node + 1] - table[:, node]
        corner = start + change * (1 - start[CT]) / change[CT]
        corner[CT] = 1
        table = np.insert(table, node + 1, corner, axis=1)
    return curves.pack(*table, *_margins(table))


def _margins(table: NDArray[np.float64]) -> NDArray[np.float64]:
    """Bound how far the residual can bulge between nodes, where two roots could hide.

    Scaled, the residual is a sum of terms in C_T U³/χ and in powers of U/χ, less one. Where all
    of them rise along a segment it has one root at most. Elsewhere the margin of both ends is
    the relative distance from the chord of the kind of term that does not rise.
    """
    share = np.linspace(0, 1, 33)[:, None]
    speed, ct = ((1 - share) * column[:-1] + share * column[1:] for column in table[:2])
    margins = np.zeros((2, table.shape[1]))
    for strength in (0, MOST_WAKE_STRENGTH / 2, MOST_WAKE_STRENGTH):
        chi = 1 - strength * (1 - np.sqrt(1 - np.minimum(ct, 1)))
        for margin, term in zip(margins, (ct * speed**3 / chi, (speed / chi) ** 3), strict=True):
            falls = (np.diff(term, axis=0) < -1e-13 * term[1:]).any(axis=0)
            bulge = np.abs(term - (1 - share) * term[0] - share * term[-1]).max(axis=0)
            for ends, size in ((slice(None, -1), term[0]), (slice(1, None), term[-1])):
                needed = _SAFETY * falls * bulge / np.maximum(size, 1e-300)
                margin[ends] = np.maximum(margin[ends], needed)
    # A node with no thrust cannot carry a margin on it, so it is always in doubt.
    unbounded = margins[0] > 1e3
    return np.array([np.where(unbounded, 0, margins[0]), np.where(unbounded, 1e30, margins[1])])
