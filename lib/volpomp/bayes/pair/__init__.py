"""The posterior of the two-asset model, by Markov chain Monte Carlo on paths and parameters.

Start with ``posterior``, which runs the sampler in ``chain``. The model has three *factors*: the
two log-volatilities and the logit of the correlation.
"""
