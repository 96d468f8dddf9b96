"""The grid filter, which is exact for one hidden state, and the optimiser that goes with it.

Start with ``filter`` and ``fit``, which hold ``grid_filter`` and ``grid_fit``. The filter's
recursion is in ``steps``, and its loop over the data in ``sweep``. docs/grid.md lists the rest.
"""
