"""What the models with animals found dead share."""
