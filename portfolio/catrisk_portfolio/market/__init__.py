"""Data as it was known on a date."""
