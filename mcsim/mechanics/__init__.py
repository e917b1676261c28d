"""Compiled path-dependent kernels: materials, sections and solvers."""
