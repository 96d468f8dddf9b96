"""The API reference, as built."""

import re

import pytest
from pages import article

import volpomp as vp

pytestmark = pytest.mark.site


@pytest.fixture(scope="module")
def html():
    return article("api")


def fields(html, name):
    entry = html.find(id=name).parent
    return [" ".join(item.get_text().split()) for item in entry.select(".field-list li")]


def test_names_that_share_a_description_stay_together(html):
    attributes = fields(html, "volpomp.runs.searches.Evaluation")
    assert attributes[0].startswith("loglik, se (float) \N{EN DASH} The log of the mean")
    assert attributes[2].startswith("model, params, particles \N{EN DASH} The model")
    assert sum("As for pfilter" in line for line in fields(html, "volpomp.auxiliary_filter")) == 1
    lists = " ".join(each.get_text() for each in html.select(".field-list"))
    assert not re.findall(r"\w+ \([\w, ]+,\)", lists)  # A name, with others taken for its type.
    assert not [name for name in html.select(".field-list strong") if "/" in name.get_text()]


def test_the_contents_start_with_fit_and_lead_to_every_function_and_module(html):
    targets = [link["href"].partition("#")[2] for link in html.select_one("table").select("a")]
    assert targets[0] == "volpomp.fit"
    listed = {re.sub(r"^volpomp[.-]", "", target) for target in targets}
    assert {name for name in vp.__all__ if not name.endswith(("Error", "Warning"))} <= listed
