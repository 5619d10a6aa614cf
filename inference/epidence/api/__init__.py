"""The functions behind the commands. `epidence/__init__.py` lists the public ones."""
