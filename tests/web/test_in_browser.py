"""What only a browser can show, on a made-up archive."""

from datetime import timedelta

import pytest
from selenium.webdriver.common.by import By

from gaitstream.ops.service.tokens import create_token, revoke_token
from gaitstream.web.access import sign_ins
from support.browser import chromium, needs_browser, resize, text_of
from support.clinic import MIDNIGHT, NOW, episode_row, intake_row, store, subject_row, usual_days, web_server
from support.service import eventually

pytestmark = needs_browser


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    store(folder / "archive", subject_row("anna", "north"), *usual_days("anna", 5))
    create_token(folder / "tokens.json", "admin")
    return folder


@pytest.fixture(scope="module")
def client(folder):
    with web_server(folder) as running:
        yield running


@pytest.fixture(scope="module")
def one_browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def browser(one_browser):
    yield one_browser
    one_browser.delete_all_cookies()


@pytest.fixture
def token(folder):
    return create_token(folder / "tokens.json", "clinician", cohorts=["north"])


def type_token(browser, secret):
    eventually(lambda: text_of(browser, "h1") == "Sign in", "the sign-in page")
    browser.find_element(By.NAME, "token").send_keys(secret, "\n")


def open_page(browser, url, secret):
    browser.get(url)
    type_token(browser, secret)
    eventually(lambda: text_of(browser, "#summary"), "the page")


def is_signed_out(browser):
    return text_of(browser, "h1") == "Sign in" and "anna" not in text_of(browser, "body") + browser.title


def test_signing_out_or_revoking_clears_the_other_windows(browser, client, folder, token):
    open_page(browser, f"{client.url}/subjects/anna", token[1])
    first = browser.current_window_handle
    browser.switch_to.new_window("window")
    browser.get(client.url)
    browser.find_element(By.CSS_SELECTOR, ".masthead button").click()
    eventually(lambda: is_signed_out(browser), "this window")
    browser.close()
    browser.switch_to.window(first)
    eventually(lambda: is_signed_out(browser), "the other window")

    open_page(browser, client.url, token[1])
    browser.execute_script("document.getElementById('summary').dataset.refreshS = 9999")
    revoke_token(folder / "tokens.json", token[0].id)
    eventually(lambda: is_signed_out(browser), "the revocation")


def test_an_expired_sign_in_leads_back_to_the_same_place_also_after_a_typing_error(browser, client, token, monkeypatch):
    open_page(browser, url := f"{client.url}/subjects/anna?setting=wearable&days=30", token[1])
    with monkeypatch.context() as later:
        later.setattr(sign_ins, "_is_over", lambda _: True)
        eventually(lambda: "Your sign-in has ended" in text_of(browser, "main"), "the expiry")
    type_token(browser, "gs_mistyped")
    eventually(lambda: "unknown or revoked" in text_of(browser, ".error"), "the refusal")
    type_token(browser, token[1])
    eventually(lambda: text_of(browser, "#trends [aria-current]") == "30 days", "the page")
    assert browser.current_url == url


def test_a_clinician_steps_through_the_days_episodes_on_a_phone(browser, client, folder, token):
    noon = MIDNIGHT - timedelta(hours=12)
    freeze = [episode_row("anna", "freeze", noon + timedelta(seconds=s), 4, continues=s > 0) for s in (0, 4, 8)]
    store(folder / "archive", *freeze, episode_row("anna", "fall", noon + timedelta(hours=6), 1))
    store(folder / "archive", intake_row("anna", 0, used=17_280_000, waiting=1_000_000, last_sample=NOW))
    resize(browser, 360, 740)
    open_page(browser, f"{client.url}/subjects/anna", token[1])
    browser.find_element(By.LINK_TEXT, "Day before").click()
    eventually(lambda: "Freeze" in text_of(browser, "#episodes"), "yesterday")
    text = " ".join(text_of(browser, "#episodes").split())
    assert "Freezes 1 12.0 s in all" in text and "Possible fall 18:00:00" in text and "Freeze 12:00:00 12.0 s" in text
    place = """const box = (selector) => document.querySelector(selector).getBoundingClientRect();
        const [mark, plot] = [box(arguments[0]), box('.lanes .axis')];
        return (mark.x + mark.width / 2 - plot.x) / plot.width"""
    places = [browser.execute_script(place, f".lane.{kind}") for kind in ("freeze", "fall")]
    assert places == pytest.approx([0.5, 0.75], abs=0.01)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
