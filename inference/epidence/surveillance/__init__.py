"""From surveillance files to checked series."""
