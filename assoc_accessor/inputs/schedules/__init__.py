"""Read the options that change which rows meet: steps, lags, groups and windows."""
