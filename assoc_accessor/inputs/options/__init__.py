"""Check the keywords of a call, and make its plan."""
