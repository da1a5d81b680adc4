"""Simulation straight from the definitions. It shares no numerics with the exact engine, so it checks it."""
