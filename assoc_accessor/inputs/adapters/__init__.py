"""What differs between containers: how each gives its columns, row values and index."""
