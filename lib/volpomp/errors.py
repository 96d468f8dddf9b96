"""The library's exceptions and warnings. Bad input raises a plain ``ValueError``."""


class FilterError(RuntimeError):
    """A filter or a simulation could not go on; the message names the observation.

    Examples
    --------
    At so low a volatility, no particle can explain a return of 0.5.

    >>> theta = dict(mu=-1000, phi=0.97, sigma=0.2)
    >>> vp.pfilter(vp.models.basic_sv(), [0.5, -1.2], theta, seed=1)
    Traceback (most recent call last):
    volpomp.errors.FilterError: at observation 1 all weights vanished: ...
    """

    # The position of the observation at which all particle weights were zero, if that happened.
    position: int | None = None


class FilterWarning(UserWarning):
    """A filter, a search or a sampler finished, but its result is in doubt.

    Examples
    --------
    Returns of one size leave no room for volatility to move.

    >>> import warnings
    >>> model, theta = vp.models.basic_sv(), dict(mu=0, phi=0.97, sigma=0.2)
    >>> with warnings.catch_warnings(action="error", category=vp.FilterWarning):
    ...     vp.grid_fit(model, [1, -1] * 50, theta, fixed=["phi"])
    Traceback (most recent call last):
    volpomp.errors.FilterWarning: ...sigma is on its bound
    """


class CacheError(OSError):
    """A result could not be saved.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.NamedTemporaryFile() as file:  # A cache must be a folder.
    ...     vp.Run(cache=file.name).once(lambda seed: {"x": 1})
    Traceback (most recent call last):
    volpomp.errors.CacheError: cannot write to the result cache ...
    """


class CacheWarning(UserWarning):
    """A saved result was unreadable and is being recomputed, or a new one cannot be reused.

    Examples
    --------
    >>> import pathlib, tempfile, warnings
    >>> def task(seed):
    ...     return {"x": 1}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     saved = vp.Run(cache=folder).once(task)
    ...     _ = next(pathlib.Path(folder).rglob("*.npz")).write_text("damaged")
    ...     with warnings.catch_warnings(record=True, action="always") as caught:
    ...         again = vp.Run(cache=folder).once(task)
    >>> print(again == saved, caught[0].category.__name__)
    True CacheWarning
    """
