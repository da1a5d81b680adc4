"""Prices on the years of a period loss table, each drawn whole and independent of the others."""
