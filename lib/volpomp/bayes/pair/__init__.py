"""The posterior of the two-asset model, by Markov chain Monte Carlo on paths and parameters."""
