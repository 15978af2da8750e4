"""The one way through a call: read the input, run its jobs, label the result."""
