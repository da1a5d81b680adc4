"""Probability distributions of event sizes, arrivals and Lévy factors, as the engines need them."""
