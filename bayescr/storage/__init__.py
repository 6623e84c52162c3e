"""Model files, saved fits and exported tables."""
