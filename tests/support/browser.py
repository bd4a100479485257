"""Headless Chromium that stays on this machine."""

import os
import shutil
from contextlib import contextmanager
from unittest.mock import patch

import pytest
from selenium import webdriver

_OFFLINE = (
    "--headless",
    "--hide-scrollbars",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
needs_browser = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="chromium and chromedriver are not on PATH")


@contextmanager
def chromium():
    """With both programs named, Selenium does not start its manager, which would download and send statistics."""
    assert CHROMIUM and DRIVER, "Install chromium and chromedriver."
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in (*_OFFLINE, *(["--no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument(flag)
    quiet = {"SE_OFFLINE": "true", "SE_AVOID_STATS": "true", "no_proxy": "localhost,127.0.0.1"}
    with patch.dict(os.environ, quiet), webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser:
        resize(browser, 1280, 900)
        yield browser


def resize(browser, width, height):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def text_of(browser, selector):
    """In one step, since the page may swap the element at any time."""
    return browser.execute_script("return document.querySelector(arguments[0])?.innerText ?? ''", selector)
