"""The figures to play with, worked by keyboard: each does what its chapter says that it will."""

import io
import math

import numpy as np
import pytest
from books import PHONE, SITE
from pages import CHAPTERS
from playwright.sync_api import expect
from scipy import special
from sphinx.application import Sphinx

import volpomp as vp

pytestmark = pytest.mark.site

PAGES = {
    "filter": "03-stochastic-volatility",
    "leverage": "04-leverage",
    "naive": "05-observation-driven",
    "swarm": "06-if2",
}
Y, BASIC = vp.datasets.sp500_returns(), vp.models.basic_sv()
THETA = dict(mu=-0.054, phi=0.99, sigma=0.14)
READOUTS = """stage => Object.fromEntries([...stage.querySelector(".play-readouts").children].map(
    each => [each.firstChild.textContent, each.lastChild.textContent]))"""
#: The mean brightness, from 0 to 255, of the labels beside a canvas's vertical axis.
INK = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, 36, canvas.height);
    const inked = data.filter((_, i) => i % 4 == 0 && data[i + 3] > 128);
    return inked.reduce((total, value) => total + value, 0) / inked.length;
}"""


class Figure:
    def __init__(self, tab, name):
        self.tab = tab
        # Typesetting is most of the cost of a page, and test_site.py sees to it.
        tab.route("**/mathjax/**", lambda route: route.fulfill(body=""))
        tab.goto((SITE / f"{PAGES[name]}.html").as_uri())
        self.stage = tab.locator(f".play-stage[data-figure={name}]")
        self.settle()

    def settle(self):
        expect(self.stage).to_have_attribute("aria-busy", "false")

    def press(self, name, wait=True):
        self.stage.get_by_role("button", name=name, exact=True).press("Enter")
        if wait:
            self.settle()

    def slide(self, name, value):
        slider = self.stage.get_by_role("slider", name=name)

        def shown():
            return number(slider.get_attribute("aria-valuetext"))

        key = "ArrowRight" if value > shown() else "ArrowLeft"
        for _ in range(int(slider.get_attribute("max"))):
            if shown() != value:
                slider.press(key)
        assert shown() == value
        self.settle()

    def text(self, name):
        return self.stage.evaluate(READOUTS)[name]

    def __getitem__(self, name):
        return number(self.text(name))

    @property
    def message(self):
        return self.stage.locator(".play-message").inner_text()


def number(text):
    return float(text.replace("\N{MINUS SIGN}", "-").replace("\N{INFINITY}", "inf").rstrip("%"))


@pytest.fixture(autouse=True)
def no_script_errors(tab):
    yield
    assert tab.errors == []


def test_the_filter(tab):
    figure = Figure(tab, "filter")
    figure.press("To 27 Feb 2007")
    before = figure["Log-likelihood"]
    figure.press("Move")
    assert (figure.text("Date"), figure["Log-likelihood"]) == ("2007-02-27", before)
    figure.press("Weight")
    assert figure["ESS"] < 10 and figure["Log-likelihood"] < before - 5
    figure.press("Resample")
    assert "died" in figure.message

    exact = vp.grid_filter(BASIC, Y, THETA).loglik
    figure.press("To the end")
    assert figure["Exact"] == pytest.approx(exact, abs=0.01)
    few = []
    for _ in range(5):
        few.append(exact - figure["Log-likelihood"])
        figure.press("New seed")
    # With 100 particles the shortfall has mean 8 and sd 4.5; with 2,000, mean 0.6 and sd 1.1.
    assert len(set(few)) == 5 and 2 < np.median(few) < 16
    figure.press("Reset")
    assert figure["Log-likelihood"] == 0
    figure.slide("Particles", 2000)
    figure.press("To the end")
    assert abs(exact - figure["Log-likelihood"] - 0.6) < 4 * 1.1

    figure.press("Reset")
    figure.slide("Shock size", 0.02)
    figure.press("To the end")
    stiff = THETA | {"sigma": 0.02}
    assert figure["Exact"] == pytest.approx(vp.grid_filter(BASIC, Y, stiff).loglik, abs=0.01)
    assert figure["Exact"] < exact - 100 and figure["Log-likelihood"] < figure["Exact"] - 20

    figure.slide("Particles", 10)
    figure.slide("Persistence", 0.98)
    stiff["phi"] = 0.98
    assert figure["Exact"] == pytest.approx(vp.grid_filter(BASIC, Y, stiff).loglik, abs=0.01)


def test_the_likelihood_of_the_browsers_filter_is_unbiased(tab):
    """On a calm year, where repeated runs pin it down far more closely than on the whole series."""
    Figure(tab, "filter")
    y = Y["2005":"2005"]
    logliks = tab.evaluate(
        """([y, theta]) => Play.range(40, seed => {
            const filter = new Play.Filter(theta, 500, seed);
            for (const today of y) { filter.move(); filter.weight(today); filter.resample(); }
            return filter.loglik;
        })""",
        [y.tolist(), THETA],
    )
    found = vp.logmeanexp(logliks)
    assert found.se < 0.1
    assert abs(found.estimate - vp.grid_filter(BASIC, y, THETA).loglik) < 4 * found.se


def test_leverage(tab):
    figure, seen = Figure(tab, "leverage"), set()
    worst, best = (f"Volatility after the {which} days" for which in ("worst", "best"))
    # A correlation of 500 days has sd (1 - R^2) / 22, and the mean of 25 changes at most 1.8%.
    for _ in range(3):
        assert figure["Correlation"] == pytest.approx(-0.8, abs=0.07)
        assert figure[worst] > 10 and figure[best] < -5
        seen.add(figure.stage.locator("canvas").first.evaluate("canvas => canvas.toDataURL()"))
        figure.press("New shocks")
    assert len(seen) == 3
    figure.slide("Leverage", 0)
    assert abs(figure["Correlation"]) < 0.18 and max(abs(figure[worst]), abs(figure[best])) < 7
    figure.slide("Leverage", 0.8)
    assert figure[best] > 10 and figure[worst] < -5


def test_the_naive_filter(tab):
    figure = Figure(tab, "naive")
    naive, modified = "Naive log-likelihood", "Modified log-likelihood"
    assert figure["Naive median ESS"] < 30 and figure["Modified median ESS"] > 270
    assert figure[naive] < figure[modified] - 50
    figure.slide("Blur", 0)
    assert "died on day 1:" in figure.message and figure[naive] == -math.inf
    figure.slide("Blur", 1)
    seen = set()
    for R in (-0.8, -0.7, -0.7):
        figure.slide("Leverage", R)
        assert figure["Naive median ESS"] > 150 and figure[naive] < figure[modified] - 10
        seen.add(figure[modified])
        figure.press("New shocks")
    assert len(seen) == 3

    y, logliks = tab.evaluate(
        """() => {
            const theta = { phi: 0.984, sigmaEta: 0.97, R: -0.8 }, { Y } = Play.simulate(theta, 250, 0);
            return [Y, Play.range(20, seed => Play.leverageFilter(Y, theta, 500, seed + 1).loglik)];
        }"""  # noqa: E501
    )
    theta = dict(mu_h=0, phi=0.984, sigma_eta=0.97, G_0=math.atanh(-0.8), H_0=0)
    exact, found = vp.grid_filter(vp.models.fixed_leverage(), y, theta), vp.logmeanexp(logliks)
    assert abs(found.estimate - exact.loglik) < 4 * found.se < 0.6


def test_the_swarm(tab):
    figure, y = Figure(tab, "swarm"), Y["2010":"2011"]
    below, spread = "Shortfall", "Spread of log \N{GREEK SMALL LETTER SIGMA}"
    start = dict(mu=0, phi=0.7, sigma=0.1)
    peak = vp.grid_fit(BASIC, y, start, fixed=["mu"]).loglik
    assert number(figure.message.split()[-1].rstrip(".")) == pytest.approx(peak, abs=0.01)
    assert figure[below] == pytest.approx(peak - vp.grid_filter(BASIC, y, start).loglik, abs=0.06)
    for u, v in [(0, -3), (6, -3), (6, 0.18)]:  # Corners of the map.
        found = tab.evaluate(
            "([y, at]) => Play.exactLoglik(y, Play.untransform(at), 6)", [y.tolist(), [u, v]]
        )
        theta = dict(mu=0, phi=special.expit(u), sigma=math.exp(v))
        assert found == pytest.approx(vp.grid_filter(BASIC, y, theta).loglik, abs=0.5)

    figure.press("One iteration")
    wide = figure[spread]
    assert figure["Iteration"] == 1
    figure.press("To the end")
    assert figure["Iteration"] == 50 and figure["Step"] == 0.002
    assert figure[below] < 2 and figure[spread] < wide / 2

    figure.press("New seed")
    assert figure["Iteration"] == 0
    figure.slide("Step size", 0.001)
    figure.press("To the end")
    assert figure[below] > 20 and figure[spread] < 0.02
    figure.slide("Step size", 0.1)
    figure.slide("Cooling", 1)
    figure.press("To the end")
    assert figure[below] > 2 and figure[spread] > wide


@pytest.mark.parametrize(("name", "clock"), [("filter", "Date"), ("swarm", "Iteration")])
def test_play_pause_and_reduced_motion(tab, name, clock):
    figure = Figure(tab, name)
    tab.clock.install()
    tab.clock.pause_at(tab.evaluate("Date.now()") / 1000 + 60)
    for motion, frames in [("reduce", 1), ("no-preference", 3)]:
        tab.emulate_media(reduced_motion=motion)
        figure.press("Play", wait=False)
        seen = set()
        for _ in range(3):
            tab.clock.run_for(300)
            seen.add(figure.text(clock))
        assert len(seen) == frames
        figure.press("Pause")
        paused = figure.text(clock)
        tab.clock.run_for(2000)
        assert figure.text(clock) == paused


@pytest.mark.parametrize("name", PAGES)
def test_by_tab_key_on_a_phone_in_the_dark_and_in_print(tab, name):
    tab.set_viewport_size(PHONE)
    stage = Figure(tab, name).stage
    controls = stage.locator("input, button").all()
    controls[0].focus()
    for control in controls:
        expect(control).to_be_focused()
        assert control.bounding_box()["height"] >= 32  # A fingertip.
        tab.keyboard.press("Tab")
    assert stage.locator(".play-readouts").get_attribute("aria-live") == "polite"
    canvases = stage.get_by_role("img").all()
    for part in [*controls, *canvases]:
        box = part.bounding_box()
        assert box["x"] >= 0 and box["x"] + box["width"] <= PHONE["width"]
    assert canvases and all(canvas.get_attribute("aria-label") for canvas in canvases)

    assert all(canvas.evaluate(INK) < 100 for canvas in canvases)
    tab.evaluate("document.documentElement.dataset.theme = 'dark'")
    assert all(canvas.evaluate(INK) > 180 for canvas in canvases)

    expect(tab.locator(".play-still")).to_be_hidden()
    tab.emulate_media(media="print")
    assert_only_the_still_shows(tab)


def assert_only_the_still_shows(tab):
    assert tab.locator(".play-live").is_hidden()
    link = tab.locator(".play-still a")
    assert link.is_visible() and link.inner_text().startswith("Fig.")
    assert tab.locator(f"#{link.get_attribute('href').partition('#')[2]} img").is_visible()


def test_without_scripts(browser):
    with browser.new_context(java_script_enabled=False, offline=True) as context:
        tab = context.new_page()
        tab.goto((SITE / f"{PAGES['swarm']}.html").as_uri(), timeout=120_000)
        assert_only_the_still_shows(tab)


def test_only_pages_with_a_figure_load_the_scripts():
    pages = [page for page in CHAPTERS if b"play/stage.js" in (SITE / f"{page}.html").read_bytes()]
    assert pages == list(PAGES.values())


def test_a_wrong_directive_is_explained(tmp_path):
    (tmp_path / "conf.py").write_text("from volpomp.publish.play import setup")
    blocks = ["comet\n   :still: x", "swarm", "swarm\n   :still: absent"]
    (tmp_path / "index.rst").write_text("".join(f".. play:: {b}\n\n   Try.\n\n" for b in blocks))
    log = io.StringIO()
    Sphinx(tmp_path, tmp_path, tmp_path / "out", tmp_path / "trees", "html", {}, None, log).build()
    for message in ("is called 'comet': filter,", "needs :still:", "undefined label: 'absent'"):
        assert message in log.getvalue()
