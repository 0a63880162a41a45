"""Gaussian processes: kernels, regression and expected improvement."""
