"""Predictive distributions, forecasts of risk, and the tests that judge them.

``prediction`` gives each day's distribution of the hidden state, and ``measurement`` turns that
into a distribution of the return. ``predictive`` reports those one step ahead, and ``forecasting``
simulates further. ``backtesting`` and ``diagnosis`` compare them with what happened.
"""
