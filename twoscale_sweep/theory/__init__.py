"""The equations, as scalar functions that numba compiles into the kernels. No arrays, no I/O."""
