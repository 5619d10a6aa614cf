"""A model's flows as events that move whole people at random."""
