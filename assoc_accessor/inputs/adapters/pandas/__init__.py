"""The adapters for pandas objects and plain arrays."""
