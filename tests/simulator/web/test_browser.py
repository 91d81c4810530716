"""`wattle meter --web` in Chromium."""

import re
from contextlib import contextmanager

import pytest

from tests.support.browser import browser  # noqa: F401
from tests.support.readout import meter_process

pytestmark = pytest.mark.browser

PREPAID = ("--tariff", "qld-2021/11", "--credit", 20)
OVERLAPPING = """() => {
    const boxes = [...document.querySelectorAll("section")].map(each => each.getBoundingClientRect());
    return boxes.some((a, index) => boxes.slice(0, index).some(
        b => a.width && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom));
}"""


@pytest.fixture
def expect():
    from playwright.sync_api import expect

    expect.set_options(timeout=30_000)
    return expect


@pytest.fixture
def opened(browser, expect):  # noqa: F811
    @contextmanager
    def open_(*arguments, width=1280):
        with meter_process(*arguments, "--web") as (process, _), browser.new_context() as context:
            address = process.stdout.readline().strip()
            page, requests, errors = context.new_page(), [], []
            page.set_viewport_size({"width": width, "height": 800})
            page.on("request", lambda request: requests.append(request.url))
            page.on("pageerror", lambda error: errors.append(error))
            page.on("console", lambda line: "Failed to load" in line.text or errors.append(line.text))
            page.goto(address)
            expect(page.locator("#serial")).not_to_be_empty()
            page.process = process
            yield page
            assert errors == [] and all(url.startswith(address) for url in requests)

    return open_


def click(page, name):
    page.get_by_role("button", name=name).click()


def tab_to(page, name):
    for _ in range(50):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent") == name:
            return
    pytest.fail(f"{name} cannot be reached by keyboard")


def test_a_token_is_bought_and_entered_by_keyboard_alone(opened, expect):
    with opened(*PREPAID) as page:
        expect(page.locator("#headline")).to_have_text("$19.00")  # less the first day's charge
        tab_to(page, "Sell a token")
        page.keyboard.press("Enter")
        expect(page.locator("#token")).to_have_text(re.compile(r"[\d ]{20,}"))
        page.keyboard.type(page.locator("#token").inner_text().replace(" ", "") + "7")
        page.keyboard.press("Backspace")
        page.keyboard.press("Enter")
        expect(page.locator("#spoken")).to_contain_text("Added $20.00")
        expect(page.locator("#headline")).to_have_text("$39.00")


def test_a_card_an_outage_and_a_flat_battery(opened, expect):
    with opened(*PREPAID, "--runtime", "micropython") as page:
        page.get_by_label("Amount to sell").fill("5,5")
        click(page, "Onto the card")
        expect(page.get_by_role("alert")).to_contain_text("not an amount")
        page.get_by_label("Amount to sell").fill("5.50")
        click(page, "Onto the card")
        click(page, "Insert the card")
        expect(page.locator("#headline")).to_have_text("$24.50")
        click(page, "Start an outage")
        expect(page.get_by_role("img", name="Display: Blank")).to_be_visible()
        click(page, "End the outage")
        expect(page.locator("#events")).to_contain_text("Power up")
        click(page, "1 min")
        click(page, "Flat clock battery")
        click(page, "Set the clock")
        expect(page.locator("#events")).to_contain_text("Clock set")
        page.process.terminate()
        expect(page.get_by_role("alert")).to_contain_text("not answering")
        assert page.process.wait() == 0 and "Traceback" not in page.process.stderr.read()


def test_a_heavy_load_on_a_fast_clock_runs_the_credit_out(opened, expect):
    with opened(*PREPAID) as page:
        click(page, "Heatwave")
        click(page, "6 hours")
        expect(page.locator("#power")).to_have_text("7.0 kW")
        expect(page.locator("#relay-text")).to_have_text("Relay open", timeout=90_000)
        expect(page.locator("#power")).to_have_text("0.0 kW")
        assert page.locator("#chart .trace").bounding_box()["height"] > 40


@pytest.mark.parametrize("arguments", [PREPAID, ("--tariff", "wa-2018/mypower-res-3")])
def test_it_fits_every_width(opened, arguments):
    with opened(*arguments) as page:
        for width in (320, 360, 760, 1080, 1600):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") == width
            assert not page.evaluate(OVERLAPPING)
        assert page.get_by_role("group", name="Keypad").is_visible() == ("--credit" in arguments)


def test_a_tables_text_stays_text(opened, expect, tmp_path):
    table = tmp_path / "own.toml"
    table.write_text('format = 1\n[tariffs.own]\nuse = "qld-2021/11"\nname = "<img src=x>"\n')
    with opened("--tariff", table) as page:
        expect(page.locator("#tariff")).to_contain_text("<img src=x>")
