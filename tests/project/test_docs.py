"""The examples in the manual run as printed."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/models.md", "docs/runs.md", "docs/fitting.md"])
def test_examples_run(page, capsys):
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)), {})
    assert re.search(r"-\d{3,4}\.\d", capsys.readouterr().out)  # Each prints a log-likelihood.
