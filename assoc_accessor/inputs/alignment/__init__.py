"""The one rule by which the rows of data, weights and covariates meet."""
