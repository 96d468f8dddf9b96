"""Bayesian inference: posterior distributions of a model's parameters.

Start with ``sampling``, which holds :func:`volpomp.posterior`. It builds the prior (``prior``) and
the unnormalised posterior (``target``), fits a proposal (``tempering``, ``mixture``), and then
samples (``importance`` or ``metropolis``). ``pair`` is a separate sampler for the two-asset model.
"""
