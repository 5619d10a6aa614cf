"""The evidence for a model, and comparisons between models."""
