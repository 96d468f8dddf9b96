"""Maximum likelihood for any model: ``fit``, ``compare`` and profiles.

One call of ``fit`` passes through these modules, in this order:

1. ``fitter`` holds ``fit`` itself, and ``inputs`` checks its arguments.
2. ``units`` rescales the returns to variance 1, if the model's guide says how.
3. ``searching`` chooses the method: the grid's exact likelihood, ``drift`` or IF2.
4. ``multistart`` runs the searches, and ``estimate`` holds the best point that they found.
5. ``cautions`` lists the reasons to distrust that point.
6. ``result`` holds ``Fit``, whose methods use ``volatility``, ``updates``, ``display`` and
   ``storage``.

``comparison`` ranks several fits by AIC. ``profiles`` and ``mcap`` give profile likelihoods and
their confidence intervals.
"""
