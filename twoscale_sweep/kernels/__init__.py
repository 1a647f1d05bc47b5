"""Vectorised loops over blocks of points, generated from the scalar functions."""
