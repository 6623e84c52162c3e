"""From formulas to design matrices and priors."""
