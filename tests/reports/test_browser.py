"""The report in headless Chromium: the program named by WATTLE_CHROMIUM, or else the one on PATH."""

import pytest

from tests.support.browser import browser  # noqa: F401
from tests.support.sites import DEMO_YEAR

pytestmark = pytest.mark.browser

HOT_WATER = ("--controlled", "qld-2021/31")
STORY = ("--credit", 20, "--scenario", DEMO_YEAR.with_name("prepaid-story.toml"))
REPORTS = {
    "controlled": ("qld-2021/12b", *HOT_WATER),
    "demand": ("qld-2021/14",),
    "mypower": ("wa-2018/mypower-res-1.5",),
    "prepay": ("qld-2021/11", *HOT_WATER, *STORY, "--from", "2021-03-01", "--to", "2021-03-14"),
}
SPILLING = """() => [...document.querySelectorAll("section *")].filter(each => {
    const box = each.getBoundingClientRect(), card = each.closest("section").getBoundingClientRect();
    return box.width && (box.left < card.left || box.right > card.right);
}).map(each => each.outerHTML.slice(0, 80))"""
COLLIDING = """() => [...document.querySelectorAll(".x")].flatMap(axis => {
    const labels = [...axis.children].filter(each => each.offsetWidth);
    return labels.filter((each, index) => index && each.offsetLeft < labels[index - 1].offsetLeft
        + labels[index - 1].offsetWidth).map(each => each.textContent);
})"""


@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.parametrize("section", REPORTS)
def test_the_page_works_offline_and_fits(browser, report, tmp_path, section, width):  # noqa: F811
    address = report(DEMO_YEAR, *REPORTS[section]).path.as_uri()
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    requests, messages = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: messages.append(message.text))
    page.goto(address)
    assert (requests, messages) == ([address], [])
    assert page.locator(f"section.{section} svg").first.bounding_box()["width"] > width * 0.6
    assert set(page.evaluate("[...document.images].map(image => image.naturalHeight)")) == {48}

    bill = page.locator(".bill").last
    was_open = bill.locator("table").is_visible()
    bill.locator("summary").press("Enter")
    assert bill.locator("table").is_visible() != was_open

    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    page.screenshot(path=tmp_path / "page.png", full_page=True)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert (page.evaluate(SPILLING), page.evaluate(COLLIDING)) == ([], [])
    page.close()
