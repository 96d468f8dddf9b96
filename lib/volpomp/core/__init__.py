"""The lecture's method: a model, its simulation, the particle filter and IF2.

Read the modules in this order:

1. ``model``: what a partially observed Markov process is made of.
2. ``simulate``: drawing states and observations from it.
3. ``filter_loop``: one step of the bootstrap filter, which is move, weight and resample.
4. ``particles``: the memory that the loop works on, and how it is started and advanced.
5. ``pfilter``: the filter as users call it, which gives the likelihood.
6. ``if2``: the same filter with wandering parameters, which maximises the likelihood.

``observations``, ``arguments`` and ``results`` say what goes in and what comes out. ``guide``
is what a model may say about itself, so that it can be fitted with no start. ``checks`` can wait.
"""
