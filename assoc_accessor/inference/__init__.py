"""What measures share: resampling, Fisher intervals, adjustment, effective sample size."""
