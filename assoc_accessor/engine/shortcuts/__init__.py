"""Quicker ways to the same tiles. Each says when it suits a job, and has a benchmark."""
