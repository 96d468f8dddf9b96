"""Predictive distributions, forecasts of risk, and the tests that judge them."""
