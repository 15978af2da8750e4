"""One file per measure: a frozen record of its prepare step, kernel, tests and intervals."""
