"""Turbines: the shipped reference machines, and users' own."""

from .catalogue import IDEAL, as_input, as_turbine, load_turbine
from .turbine import Turbine

__all__ = ["IDEAL", "Turbine", "as_input", "as_turbine", "load_turbine"]
