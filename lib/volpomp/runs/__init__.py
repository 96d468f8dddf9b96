"""Run levels, replicates in parallel, and the result cache.

Start with ``run.Run``. A task is a function of a seed that returns a dict of arrays, and a
replicate is one call of it. ``replicates`` looks each replicate up in the ``cache`` and sends the
others to ``executors``. ``keys`` computes the cache keys, with ``dependencies``, ``sources``,
``origins`` and ``retired``.
"""
