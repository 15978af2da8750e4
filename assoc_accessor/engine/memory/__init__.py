"""Tiles on the threads of this process."""
