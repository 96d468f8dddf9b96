"""The grid filter, which is exact for one hidden state, and the optimiser that goes with it."""
