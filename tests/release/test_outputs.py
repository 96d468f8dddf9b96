"""`volpomp fit` still gives every JSON key that a release did, and every column of its CSV file."""

import json

import pytest
from outputs import COMMANDS, HERE, outputs, shape


def released(name, command):
    """What each release that pinned this command gave for it."""
    files = (json.loads(path.read_text(encoding="utf-8")) for path in HERE.glob(f"*/{name}"))
    return [
        found
        for file in files
        for old, found in file.items()
        if command in (old, f"{old} --output path.csv")
    ]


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


def test_every_pinned_command_is_run():
    for path in HERE.glob("*/json_keys.json"):
        for old in json.loads(path.read_text(encoding="utf-8")):
            assert {old, f"{old} --output path.csv"} & set(COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_fit_keeps_its_keys_and_columns(command):
    printed, columns = outputs(command)
    shapes = released("json_keys.json", command)
    assert shapes
    for old in shapes:
        assert not sorted(set(differences(old, printed)))
    assert printed["format"] == 1 and printed.get("benchmarks", printed["data"])
    assert printed["warnings"] and printed["loglik"] < 0
    for old in released("csv_columns.json", command):
        assert columns[: len(old)] == old  # Programs read columns by position too.
