"""Controllers written out for other programs."""
