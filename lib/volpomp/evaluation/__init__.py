"""Out-of-sample evaluation: ``rolling`` refits models as time passes, and scores them."""
