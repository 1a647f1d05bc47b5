"""Efficiencies and power coefficients: eqs. 12 to 15 of Nishino & Smyth."""

from .scalar import equation


@equation
def eta_ext(beta: float) -> float:
    """Return the external efficiency (eq. 13)."""
    return beta * beta * beta


@equation
def eta_farm(eta_ext: float, eta_int: float, eta_rot: float) -> float:
    return eta_ext * (eta_int * eta_rot)


@equation
def cp(eta_rot: float, cp_adt: float) -> float:
    """Return the turbine's power coefficient (eq. 15)."""
    return eta_rot * cp_adt


@equation
def cp_star(eta_int: float, cp: float) -> float:
    """Return the internal power coefficient (eq. 14)."""
    return eta_int * cp


@equation
def cpg(beta: float, cp_star: float) -> float:
    """Return the global power coefficient (eq. 13)."""
    return eta_ext(beta) * cp_star


@equation
def power_density(cpg: float, effective_density: float) -> float:
    """Return the non-dimensional power per unit of ground (section 4.3)."""
    return cpg * effective_density
