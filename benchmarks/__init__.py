"""Speed, memory and calibration studies. See docs/performance.md and docs/calibration.md."""

import os

os.environ.setdefault("POLARS_MAX_THREADS", "1")  # polars reads it once, on import
