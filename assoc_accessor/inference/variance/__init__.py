"""Standard errors, degrees of freedom and effective sample sizes."""
