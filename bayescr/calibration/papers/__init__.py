"""What ``bayescr calibrate`` runs: the papers' figures beside ours, and standard calibrations."""
