"""Particle methods beyond the bootstrap filter: auxiliary, Liu-West and smoothing."""
