"""From a model file to a checked model. Nothing after this package sees the text."""
