"""Simulated years of a book's losses, and their tail measures."""
