"""Scalar solvers of the equations in `theory`: fixed-length steps for SIMD, and safe fall-backs."""
