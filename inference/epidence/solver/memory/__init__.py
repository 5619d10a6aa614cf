"""Kernels for models with memory: x = x₀ + a·f + b·Iᶜf, where Iᶜ is the fractional integral of order c."""
