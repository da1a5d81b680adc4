"""Figures beside a price: expected loss, fair spread, shocks and hedges."""
