"""Pictures, all in one style. They are reached through the ``plot`` methods."""
