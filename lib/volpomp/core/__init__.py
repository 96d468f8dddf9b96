"""The lecture's method: a model, its simulation, the particle filter and IF2.

Read the modules in this order:

1. ``model``: the functions that define a partially observed Markov process (POMP).
2. ``simulate``: drawing states and observations from a model.
3. ``filter_loop``: the bootstrap particle filter's loop, which moves, weights and resamples the
   particles (chapters 3 and 5 of the book). Resampling happens in ``filter_loop.resample``.
4. ``particles``: ``Swarm``, which holds the particles, draws them at time 0 and runs that loop.
5. ``pfilter``: the filter as users call it, which estimates the likelihood.
6. ``if2``: iterated filtering, which maximises the likelihood by repeating the filter with
   randomly perturbed parameters (chapter 6).

The rest can be read when it is needed:

- ``observations`` and ``arguments`` read and validate what users pass in.
- ``results`` displays what comes out, and ``averaging`` combines repeated likelihood estimates.
- ``guide`` describes a model's parameters, so that ``fit`` needs no starting values.
- ``checks`` guards against bad data, rounding errors and failed searches.

The book's N observations are at positions ``n = 0, ..., N - 1`` in the code, and its J is
``particles``. The "transformed" or "real-line" scale of a parameter is the log or logit scale of
chapter 5; the "natural" scale is the one on which the model is written.
"""
