"""Open a saved fit or posterior."""

from os import PathLike
from pathlib import Path
from typing import Any

from volpomp.core.model import Model
from volpomp.mle import storage
from volpomp.mle.result import Fit


def load(path: str | PathLike[str], model: Model | None = None) -> Any:
    """Read a fit or a posterior that its ``save`` wrote. Nothing in the file is run as code.

    Parameters
    ----------
    path : path
    model : Model, optional
        Needed for a model of your own, whose functions the file does not hold, and for a built-in
        one with any part replaced. It is checked to be the model that was fitted.

    Returns
    -------
    Fit or Posterior

    Examples
    --------
    >>> vp.fit("garch", vp.datasets.sp500_returns("2011", "2012")).save("fit.npz")
    >>> vp.load("fit.npz").name
    'GARCH(1,1) normal'
    """
    about, entries = storage.read(path := Path(path).expanduser())
    with storage.checking(path):
        sample = storage.saved_sample(about, entries)
        about["params"] = {name: float(value) for name, value in about["params"].items()}
    found: Any = storage.saved_model(path, about, entries, sample.data, model)
    with storage.checking(path):
        if about["kind"] == storage.FIT:
            return Fit.from_file(about, entries, found, sample)
        from volpomp.bayes.result import Posterior  # Slow to import, and a fit does not need it.

        return Posterior.from_file(about, entries, found, sample)
