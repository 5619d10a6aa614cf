"""Kernels for stratified models: loops over the levels in SIMD, and matrix products between them."""
