"""Compilation: the SIMD type, the Runge-Kutta tableau and the cache of compiled kernels."""
