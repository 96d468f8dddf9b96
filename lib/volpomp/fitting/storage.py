"""Fits on disk: a NumPy archive of the data and of a JSON description, with no pickle."""

import hashlib
import inspect
import json
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from volpomp import models
from volpomp._files import replacing
from volpomp.fitting.cautions import Caution
from volpomp.fitting.inputs import Sample, as_table
from volpomp.fitting.result import Fit
from volpomp.inference.inputs import Observations
from volpomp.models import Model, arrays

#: Raised when an entry is removed or changes its meaning.
FORMAT = 1
_KIND = "volpomp fit"
_PLAIN = {
    **{"name": str, "method": str, "reasons": dict, "loglik": float, "loglik_se": float},
    **{"converged": bool, "estimated_on": int, "level": int, "seed": int},
}
_BUILDERS: dict[str, Any] = {b.__name__: b for b in (*models.NAMED.values(), models.bar_sv)}


def _outline(model: Model) -> str:
    """A digest of the model's declarations and traced code, whatever its names or layout."""

    def rounded(node: Any) -> Any:
        return [f"{part:.11e}" if isinstance(part, float) else part for part in node]

    code = [[[*map(rounded, p.nodes)], p.outputs] for p in model.programs.values()]
    ranges = {name: str(support) for name, support in model.supports.items()}
    names = model.states, model.observed, model.covariates, model.initial_params
    return hashlib.sha256(json.dumps([code, ranges, names, int(model.lag)]).encode()).hexdigest()


def _behaviour(model: Model, params: dict[str, float], data: Observations) -> Any:
    """What the functions that are not traced give at the estimate."""
    if np.isnan(list(params.values())).any():
        return np.zeros(0)
    row = int(np.argmin(np.isnan(data.values).sum(axis=1)))
    rng, p = np.random.default_rng(0), params | data.given(row)
    x = arrays.initial(model, params, rng, 256)
    with np.errstate(all="ignore"):
        density = arrays.log_density(model, data.values[row], x, p)
        return np.append(arrays.draw(model, x, p, rng), density)


def _agree(first: Any, second: Any) -> bool:
    return first.shape == second.shape and np.allclose(first, second, 1e-6, 0, equal_nan=True)


def _recipe(model: Model, fit: Fit) -> dict[str, Any] | None:
    """The call that builds the model, if it is a built-in one."""
    guesses = {"lag": int(model.lag), "errors": model.name.rpartition(", ")[2]}
    for name, build in _BUILDERS.items():
        options = {key: guesses[key] for key in inspect.signature(build).parameters}
        try:
            built = build(**options)
        except ValueError:
            continue
        if (built.name, _outline(built)) == (model.name, _outline(model)):
            probes = (_behaviour(each, fit.params, fit.sample.data) for each in (built, model))
            return {"builder": name, "options": options} if _agree(*probes) else None
    return None


def _stored(index: pd.Index) -> tuple[dict[str, Any], Any]:
    """Describe an index. Labels that are neither times nor numbers become text."""
    about: dict[str, Any] = {"name": None if index.name is None else str(index.name)}
    if isinstance(index, pd.DatetimeIndex):
        about |= {"kind": "times", "zone": index.tz and str(index.tz)}
        try:
            index[:1].tz_localize(None).tz_localize("UTC").tz_convert(about["zone"])
        except (KeyError, ValueError):  # A zone that its name does not give back.
            about["zone"] = "UTC"
        return about, (index.tz_convert(None) if index.tz else index).to_numpy()
    if isinstance(index, pd.PeriodIndex):
        return about | {"kind": "periods", "step": index.freqstr}, index.to_timestamp().to_numpy()
    if pd.api.types.is_numeric_dtype(index):
        return about | {"kind": "plain"}, np.array(index.tolist())
    kind = "days" if all(type(label) is date for label in index) else "plain"
    return about | {"kind": kind}, np.array([str(label) for label in index])


def _restored(about: dict[str, Any], labels: Any) -> pd.Index:
    index: Any = pd.Index(labels)
    if about["kind"] == "times" and about["zone"]:
        index = index.tz_localize("UTC").tz_convert(about["zone"])
    elif about["kind"] == "periods":
        index = index.to_period(about["step"])
    elif about["kind"] == "days":
        index = pd.Index([date.fromisoformat(label) for label in labels])
    return index.rename(about["name"])


def save(fit: Fit, path: str | PathLike[str]) -> None:
    raw = fit.sample.raw
    index, labels = _stored(raw.index)
    about = {name: kind(getattr(fit, name)) for name, kind in _PLAIN.items()}
    about |= {"kind": _KIND, "format": FORMAT, "params": fit.params, "mean": fit.mean}
    about |= {"free": list(fit.covariance), "cautions": fit.cautions, "index": index}
    entries = {"y": raw.values, "labels": labels, "covariance": fit.covariance.to_numpy(float)}
    entries |= {f"covariate {name}": values for name, values in raw.covariates.items()}
    if fit.model is None:
        about["garch"] = fit.garch.state()
    else:
        about["model"] = {"built_in": _recipe(fit.model, fit), "outline": _outline(fit.model)}
        entries["behaviour"] = _behaviour(fit.model, fit.params, fit.sample.data)
    with replacing(Path(path).expanduser()) as file:
        np.savez_compressed(file, about=json.dumps(about), **entries)


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    with path.open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                entries = dict(archive)
            about = json.loads(entries["about"].item())
            ours, version = about["kind"] == _KIND, int(about["format"])
        except Exception:  # Damage surfaces as zip, zlib, NumPy, JSON or system errors.
            ours = False
    if not ours:
        raise ValueError(f"{path} is damaged, or is not a fit that volpomp saved")
    if version > FORMAT:
        raise ValueError(
            f"{path} was saved by a newer volpomp, in format {version}, and this release reads "
            f"format {FORMAT}; upgrade to open it"
        )
    return about, entries


def _fields(about: dict[str, Any], entries: dict[str, Any]) -> dict[str, Any]:
    covariates = {n.partition(" ")[2]: v for n, v in entries.items() if n.startswith("covariate ")}
    raw = Observations(entries["y"], _restored(about["index"], entries["labels"]), covariates)
    if raw.values.ndim != 2 or {len(raw.index), *map(len, covariates.values())} != {len(raw)}:
        raise ValueError("its data do not form a table")
    fields = {name: kind(about[name]) for name, kind in _PLAIN.items()} | {
        "params": {name: float(value) for name, value in about["params"].items()},
        "covariance": pd.DataFrame(entries["covariance"], about["free"], about["free"]),
        "cautions": [Caution(*pair) for pair in about["cautions"]],
        "sample": Sample(raw, float(about["mean"])),
        "model": None,
    }
    if "garch" in about:
        from volpomp import garch

        y = as_table(fields["sample"].data, ["y"])
        return fields | {"garch": garch.restore(y, about["garch"], missing="skip")}
    if recipe := about["model"]["built_in"]:
        fields["model"] = _BUILDERS[recipe["builder"]](**recipe["options"])
    return fields


def load(path: str | PathLike[str], model: Model | None = None) -> Fit:
    """Read a fit that :meth:`Fit.save` wrote. Nothing in the file is run as code.

    Parameters
    ----------
    path : path
    model : Model, optional
        Needed for a model of your own, whose functions the file does not hold. It is checked to
        be the model that was fitted.

    Examples
    --------
    >>> vp.fit("garch", vp.datasets.sp500_returns("2011", "2012")).save("fit.npz")
    >>> vp.load("fit.npz").name
    'GARCH(1,1) normal'
    """
    about, entries = _read(path := Path(path).expanduser())
    try:
        fields = _fields(about, entries)
        saved = None if "garch" in about else (about["model"]["outline"], entries["behaviour"])
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged, or needs a newer volpomp: {error!r}") from None
    if model is None and saved and fields["model"] is None:
        raise ValueError(
            f"{path} holds a fit of your own model {fields['name']!r}, but not its code; "
            "give that model too, as in load(path, model)"
        )
    if model is None:
        return Fit(**fields)
    if not (
        saved
        and isinstance(model, Model)
        and _outline(model) == saved[0]
        and _agree(_behaviour(model, fields["params"], fields["sample"].data), saved[1])
    ):
        raise ValueError(
            f"{model!r} is not the model {fields['name']!r} whose fit {path} holds: its "
            "parameters or its functions differ"
        )
    return Fit(**fields | {"model": model})
