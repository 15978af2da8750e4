"""How often tests and intervals are wrong, by simulation. See docs/calibration.md."""
