"""Stored results, read back."""
