"""Studies by simulation: calibration, recovery, power, and the papers' tables."""
