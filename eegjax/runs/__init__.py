"""A run from start to end: `execution` gets its folds trained, and `storage` keeps the results."""
