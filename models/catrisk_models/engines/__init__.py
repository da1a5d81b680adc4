"""The ways to compute a price: exactly, by simulation, or from two moments."""
