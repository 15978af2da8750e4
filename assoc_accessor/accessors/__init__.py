"""The registered ``.assoc`` classes: signatures and docstrings, no arithmetic."""
