"""The one likelihood: a marginalised hidden Markov model, as a scan and as a sparse tape."""
