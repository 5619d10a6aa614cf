"""From a model and series to a posterior, its verdict and its result folder."""
