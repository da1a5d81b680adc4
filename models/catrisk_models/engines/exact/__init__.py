"""The exact engine: transforms inverted to a tolerance, with a bound on the error."""
