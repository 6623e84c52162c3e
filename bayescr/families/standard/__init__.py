"""What `CJS` and `Multistate` share: trap effects, transience, hidden classes and being away."""
