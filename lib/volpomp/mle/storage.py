"""Fits and posteriors on disk: a NumPy archive of arrays and a JSON description, with no pickle."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from volpomp._files import replacing
from volpomp.compiler import arrays
from volpomp.core.arguments import Observations
from volpomp.core.guide import guide_of
from volpomp.core.model import Named
from volpomp.mle.inputs import Sample
from volpomp.models import Model
from volpomp.runs.keys import BUILDERS, built_in_call

#: The version of the file format. Increase it when an entry is removed or changes its meaning.
FORMAT = 1
FIT, POSTERIOR = "volpomp fit", "volpomp posterior"
#: How many states a model's functions, and its guide, are tried on. Files hold the results, so
#: these numbers are part of the format.
_TRIAL_STATES, _GUIDE_TRIAL_STATES = 256, 16
#: The relative tolerance for those results, whose last digits differ between processors.
_TOLERANCE = 1e-6


def _structure_digest(model: Model) -> str:
    """A digest of the model's declarations and traced code, whatever its names or layout."""

    def rounded(node: Any) -> Any:
        return [f"{part:.11e}" if isinstance(part, float) else part for part in node]

    code = [[[*map(rounded, p.nodes)], p.outputs] for p in model.programs.values()]
    ranges = {name: str(support) for name, support in model.supports.items()}
    names = model.states, model.observed, model.covariates, model.initial_params
    return hashlib.sha256(json.dumps([code, ranges, names, int(model.lag)]).encode()).hexdigest()


def _behaviour(model: Model, params: dict[str, float], data: Observations) -> Any:
    """Seeded draws and log-densities at ``params``, to recognise functions that are not traced."""
    if np.isnan(list(params.values())).any():
        return np.zeros(0)
    row = int(np.argmin(np.isnan(data.values).sum(axis=1)))
    rng, p = np.random.default_rng(0), params | data.given(row)
    x = arrays.initial(model, params, rng, _TRIAL_STATES)
    with np.errstate(all="ignore"):
        density = arrays.log_density(model, data.values[row], x, p)
        return np.append(arrays.draw(model, x, p, rng), density)


def _agree(first: Any, second: Any) -> bool:
    return first.shape == second.shape and np.allclose(first, second, _TOLERANCE, 0, equal_nan=True)


def _guide_log_variances(model: Model, params: dict[str, float], data: Observations) -> Any:
    """The guide's ``log_variance`` at seeded states, to recognise that function on loading."""
    if (guide := guide_of(model)) is None or guide.log_variance is None:
        return np.zeros(0)
    x = np.random.default_rng(0).normal(size=(len(model.states), _GUIDE_TRIAL_STATES))
    states = Named(**dict(zip(model.states, x, strict=True)))
    with np.errstate(all="ignore"):
        return np.array(guide.log_variance(states, Named(**params | data.given(0))), float, ndmin=1)


def _recipe(model: Model) -> dict[str, Any] | None:
    """The call that builds the model, if it is a built-in one with nothing replaced."""
    call = built_in_call(model)
    return {"builder": call[0], "options": call[1]} if call else None


def _stored(index: pd.Index) -> tuple[dict[str, Any], Any]:
    """Split an index into a JSON description and an array of labels.

    Labels that are neither times nor numbers become text.
    """
    about: dict[str, Any] = {"name": None if index.name is None else str(index.name)}
    if isinstance(index, pd.DatetimeIndex):
        about |= {"kind": "times", "zone": index.tz and str(index.tz)}
        try:
            index[:1].tz_localize(None).tz_localize("UTC").tz_convert(about["zone"])
        except (KeyError, ValueError):  # The time zone cannot be rebuilt from its name.
            about["zone"] = "UTC"
        return about, (index.tz_convert(None) if index.tz else index).to_numpy()
    if isinstance(index, pd.PeriodIndex):
        return about | {"kind": "periods", "step": index.freqstr}, index.to_timestamp().to_numpy()
    if pd.api.types.is_numeric_dtype(index):
        return about | {"kind": "plain"}, np.array(index.tolist())
    kind = "days" if all(type(label) is date for label in index) else "plain"
    return about | {"kind": kind}, np.array([str(label) for label in index])


def _restored(about: dict[str, Any], labels: Any) -> pd.Index:
    """Rebuild the index that :func:`_stored` took apart."""
    index: Any = pd.Index(labels)
    if about["kind"] == "times" and about["zone"]:
        index = index.tz_localize("UTC").tz_convert(about["zone"])
    elif about["kind"] == "periods":
        index = index.to_period(about["step"])
    elif about["kind"] == "days":
        index = pd.Index([date.fromisoformat(label) for label in labels])
    return index.rename(about["name"])


def write(
    path: str | PathLike[str],
    about: dict[str, Any],
    entries: dict[str, Any],
    model: Model | None,
    sample: Sample,
) -> None:
    """Write a result's description and arrays, with its data and what identifies its model.

    ``about`` gives the ``kind``, the model's ``name``, and ``params`` at which to try the model.
    """
    index, labels = _stored(sample.raw.index)
    about = about | {"format": FORMAT, "mean": sample.mean, "index": index}
    entries = entries | {"y": sample.raw.values, "labels": labels}
    entries |= {f"covariate {name}": values for name, values in sample.raw.covariates.items()}
    if sample.column_dates is not None:
        entries["dates"] = sample.column_dates.to_numpy()
    if model is not None:
        about["model"] = {"built_in": _recipe(model), "outline": _structure_digest(model)}
        entries["behaviour"] = _behaviour(model, about["params"], sample.data)
        entries["log variance"] = _guide_log_variances(model, about["params"], sample.data)
    with replacing(Path(path).expanduser()) as file:
        np.savez_compressed(file, about=json.dumps(about), **entries)


def read(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a file's description and its arrays, or refuse a damaged or newer file."""
    with path.open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                entries = dict(archive)
            about = json.loads(entries["about"].item())
            ours, version = about["kind"] in (FIT, POSTERIOR), int(about["format"])
        except Exception:  # Damage surfaces as zip, zlib, NumPy, JSON or system errors.
            ours = False
    if not ours:
        raise ValueError(f"{path} is damaged, or is not a fit or a posterior that volpomp saved")
    if version > FORMAT:
        raise ValueError(
            f"{path} was saved by a newer volpomp, in format {version}, and this release reads "
            f"format {FORMAT}; upgrade to open it"
        )
    return about, entries


@contextmanager
def checking(path: Path) -> Iterator[None]:
    """Report any entry that is absent or malformed as damage to the file."""
    try:
        yield
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged, or needs a newer volpomp: {error!r}") from None


def saved_sample(about: dict[str, Any], entries: dict[str, Any]) -> Sample:
    """The data that a file holds."""
    covariates = {n.partition(" ")[2]: v for n, v in entries.items() if n.startswith("covariate ")}
    raw = Observations(entries["y"], _restored(about["index"], entries["labels"]), covariates)
    if raw.values.ndim != 2 or {len(raw.index), *map(len, covariates.values())} != {len(raw)}:
        raise ValueError("its data do not form a table")
    dates = pd.DatetimeIndex(entries["dates"]) if "dates" in entries else None
    return Sample(raw, float(about["mean"]), dates)


def saved_model(
    path: Path, about: dict[str, Any], entries: dict[str, Any], data: Observations, given: Any
) -> Model | None:
    """The file's built-in model, or the ``given`` one if it is the model that was saved."""
    with checking(path):
        name, noun = about["name"], about["kind"].removeprefix("volpomp ")
        saved = None if "garch" in about else (about["model"]["outline"], entries["behaviour"])
        if given is None and saved and (recipe := about["model"]["built_in"]):
            return BUILDERS[recipe["builder"]](**recipe["options"])
    if given is None and saved:
        raise ValueError(
            f"{path} holds a {noun} of your own model {name!r}, but not its code; "
            "give that model too, as in load(path, model)"
        )
    if given is None:
        return None
    refusal = f"{given!r} is not the model {name!r} whose {noun} {path} holds"
    if not (
        saved
        and isinstance(given, Model)
        and _structure_digest(given) == saved[0]
        and _agree(_behaviour(given, about["params"], data), saved[1])
    ):
        raise ValueError(f"{refusal}: its parameters or its functions differ")
    stated = entries.get("log variance")  # The earliest files have none.
    if stated is not None and not _agree(
        _guide_log_variances(given, about["params"], data), stated
    ):
        raise ValueError(f"{refusal}: the log_variance of its guide differs")
    return given
