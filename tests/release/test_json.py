"""`volpomp fit --json` still prints every key that the release did, with the same type.

json_keys.json holds `shape` of what the release printed for these commands.
"""

import json
from pathlib import Path

import pytest
from books import ROOT

from volpomp import cli

RELEASED = json.loads(Path(__file__).with_name("json_keys.json").read_text(encoding="utf-8"))


def shape(value):
    """The keys and the types of some JSON; a list is represented by its first item."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    if isinstance(value, list):
        return [shape(item) for item in value[:1]]
    return {int: "number", float: "number"}.get(type(value), type(value).__name__)


def differences(old, new, path=""):
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            if key not in new:
                yield f"{path}.{key} is gone"
            else:
                yield from differences(old[key], new[key], f"{path}.{key}")
    elif isinstance(old, list) and isinstance(new, list):
        for item in new if old else ():
            yield from differences(old[0], item, f"{path}[]")
    elif shape(new) != old and (old, new) != ("number", None):  # Null is an unknown number.
        yield f"{path} was {old}, and is {new!r}"


def test_a_lost_key_and_a_changed_type_are_noticed():
    old = shape({"a": 1, "b": [{"c": "text"}]})
    assert not [*differences(old, {"a": None, "b": [{"c": "", "d": 0}], "e": 0})]
    assert len([*differences(old, {"a": "1", "b": [{"c": ""}, {}]})]) == 2


@pytest.mark.parametrize("command", RELEASED)
def test_fit_keeps_its_keys(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("ibm.csv", "msft.csv"):
        lines = (ROOT / "data" / name).read_bytes().splitlines(keepends=True)
        Path(name).write_bytes(b"".join(lines[:301]))
    assert cli.main([*command.split(), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert not sorted(set(differences(RELEASED[command], printed)))
    assert printed["format"] == 1 and printed["loglik"] < 0
    assert printed["warnings"] and printed.get("benchmarks", printed["data"])
