"""Trap effects, transience, hidden classes and being away, for the families of live captures."""
