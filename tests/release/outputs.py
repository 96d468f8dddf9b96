"""Describe what `volpomp fit` gives to programs: its JSON, and the CSV file of `--output`.

`python tests/release/outputs.py RELEASE`, with the release's `lib` on PYTHONPATH, wrote
RELEASE/json_keys.json and RELEASE/csv_columns.json.
"""

import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path

import pandas as pd

from volpomp import cli

HERE = Path(__file__).resolve().parent
COMMANDS = [
    "fit ibm.csv --level 1 --output path.csv",
    "fit ibm.csv --model basic-sv",
    "fit ibm.csv --model basic-sv --level 1 --bayes --output path.csv",
    "fit undated.csv --model basic-sv --level 1 --output path.csv",
    "fit ibm.csv msft.csv --level 1",
    "fit ibm.csv msft.csv --level 1 --method liu-west",
]


def shape(value):
    """The keys and the types of some JSON; a list is represented by its first item."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    if isinstance(value, list):
        return [shape(item) for item in value[:1]]
    return {int: "number", float: "number"}.get(type(value), type(value).__name__)


def outputs(command):
    """Run a command on 300 days of prices; return its JSON, and its CSV's columns if it has one."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in ("ibm.csv", "msft.csv"):
            lines = (HERE.parents[1] / "data" / name).read_bytes().splitlines(keepends=True)
            Path(name).write_bytes(b"".join(lines[:301]))
        pd.read_csv("ibm.csv")["Close"].to_csv("undated.csv", index=False)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert cli.main([*command.split(), "--json"]) == 0
        columns = list(pd.read_csv("path.csv")) if "--output" in command else None
    return json.loads(printed.getvalue()), columns


if __name__ == "__main__":
    found = {command: outputs(command) for command in COMMANDS}
    files = {
        "json_keys.json": {command: shape(data) for command, (data, _) in found.items()},
        "csv_columns.json": {command: names for command, (_, names) in found.items() if names},
    }
    for name, values in files.items():
        lines = ",\n".join(f'"{key}": {json.dumps(value)}' for key, value in values.items())
        (HERE / sys.argv[1] / name).write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
