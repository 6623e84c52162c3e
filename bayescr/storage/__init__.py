"""Model files and saved fits."""
