"""All that is read from a fit: tables, derived values, checks and comparisons."""
