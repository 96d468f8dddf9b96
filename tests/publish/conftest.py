"""Chromium, with the network off. It is found on PATH, or is VOLPOMP_CHROMIUM."""

import os
import shutil

import pytest
from books import DESKTOP, SITE

PATIENCE = 120_000  # Milliseconds; CI runs other work beside the browser.


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    names = [os.environ.get("VOLPOMP_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, filter(None, names))), None)
    assert path, "install Chromium, or name it in VOLPOMP_CHROMIUM"
    assert (SITE / "index.html").exists(), f"build the book first: there is none in {SITE}"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def tab(browser):
    context = browser.new_context(viewport=DESKTOP, offline=True, reduced_motion="reduce")
    context.set_default_timeout(PATIENCE)
    tab = context.new_page()
    errors = tab.errors = []
    tab.on("console", lambda m: m.type == "error" and errors.append(f"console error: {m.text}"))
    tab.on("pageerror", lambda error: errors.append(f"script error: {error}"))
    tab.on("requestfailed", lambda request: errors.append(f"failed request: {request.url}"))
    yield tab
    context.close()
