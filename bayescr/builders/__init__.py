"""Models. Each family only writes down steps; `Model` turns any steps into the one likelihood."""
