"""Out-of-sample evaluation: ``rolling`` refits models as time passes, and scores them.

``rolling`` plans the refits, ``refits`` runs each as a cached task, ``out_of_sample`` makes the
forecasts of one fit, and ``track_record`` ranks and backtests the results.
"""
