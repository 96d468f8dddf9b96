"""Posterior distributions of a model's parameters."""
