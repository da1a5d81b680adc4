"""Dated positions: books, the data known on a date, value and risk. Internal."""
