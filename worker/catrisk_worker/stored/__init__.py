"""A run's inputs and results, read back."""
