"""A book, its data and a date in; calibration samples, pricing requests and cash out."""
