"""Read an axis of dates: its periods, its holes, and what to remove along it."""
