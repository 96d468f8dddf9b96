"""The checks wrapped round the filter and IF2. None of them is part of the method.

- ``labels`` and ``returns``: are the data one series of returns, oldest first?
- ``gaps``: simulated replacements for missing observations that the model's step needs.
- ``precision``: has float32 rounding changed the likelihood?
- ``scales``: do IF2's default steps suit the units of each parameter?
- ``searches``: did an IF2 search collapse, or end below its start?
- ``probing``: the trial filters that ``scales`` and ``searches`` run.
- ``reasons``: the wording for an estimate that has no standard error.
"""
