"""The report's widest table can be read without scrolling."""

import pandas as pd
import pytest

from volpomp.publish.report import page, show

pytestmark = pytest.mark.site

COLUMNS = ["parameters", "log-likelihood", "se", "AIC", "above best", "remark"]
ROWS = {
    "two-component Beta-t-EGARCH skew-t": ["11", "-13901.2", "0", "27824.4", "0.0", "on a bound"],
    "leverage": ["6", "-13939.7", "0.12", "27891.4", "1067.0", "chosen, unconfirmed"],
}
CLIPPED = """() => [...document.querySelectorAll(".scroll, th, td")]
    .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent)"""


@pytest.mark.parametrize("width", [1200, 720, 390])
def test_no_column_is_clipped(tab, monkeypatch, width):
    outputs = []
    monkeypatch.setattr(show, "display", lambda data, **_: outputs.append({"data": data}))
    show.table(pd.DataFrame(ROWS, COLUMNS).T.rename_axis("model"))
    cell = {"cell_type": "code", "metadata": {}, "source": "", "outputs": outputs}
    tab.set_viewport_size({"width": width, "height": 900})
    tab.set_content(page.render({"cells": [cell]}, "Report"))
    assert tab.get_by_text("chosen, unconfirmed").is_visible()
    assert tab.evaluate(CLIPPED) == []
