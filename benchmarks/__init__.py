"""Speed, memory and calibration studies. See docs/performance.md and docs/calibration.md."""
