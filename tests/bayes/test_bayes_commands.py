"""`volpomp fit --bayes` and `volpomp report --bayes`."""

import json

import numpy as np
import pandas as pd
import pytest

import volpomp as vp
from volpomp.bayes import diagnostics
from volpomp.cli import main

OPTIONS = ["--model", "basic-sv", "--level", "1", "--bayes"]


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y = vp.datasets.sp500_returns("2011", "2012", demean=False)[100:200]
    np.exp(y.cumsum() / 100).rename("Close").rename_axis("Date").to_csv("prices.csv")
    return "prices.csv"


def test_the_commands_give_the_librarys_posterior(file, capsys, tmp_path):
    assert main(["fit", file, *OPTIONS, "--json", "-o", "path.csv"]) == 0
    found = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["posterior"]
    post = vp.posterior("basic-sv", vp.read_returns(file), level=1)
    assert found["converged"] and found["log_evidence"] == post.log_evidence
    assert found["params"]["phi"]["mean"] == pytest.approx(post.draws["phi"].mean())
    band = pd.read_csv("path.csv")["high"].dropna()
    np.testing.assert_allclose(band, post.volatility()["high"], rtol=1e-6)

    assert main(["report", file, *OPTIONS]) == 0
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert post.verdict() in html and "VaR 1%, unknown" in html and " --bayes</pre>" in html


def test_a_failed_check_reaches_the_user(file, capsys, monkeypatch):
    monkeypatch.setattr(diagnostics, "LEAST_ESS", 10**6)
    assert main(["fit", file, *OPTIONS]) == 0
    out, err = capsys.readouterr()
    assert "Log evidence" in out and "NOT CONVERGED" in out
    assert "The posterior has not converged" in err
