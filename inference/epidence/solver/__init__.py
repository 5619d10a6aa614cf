"""Generated Runge–Kutta kernels, their exact adjoints and their cache."""
