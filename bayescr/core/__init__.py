"""What a family declares, and the model that comes of binding that to the data."""
