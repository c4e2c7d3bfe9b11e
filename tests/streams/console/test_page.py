"""The page in headless Chromium."""

from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from streams.console.report import write_report
from tests.support import small
from tests.support.demo import running_demo

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser(tool, planned_site):
    # The site comes first: its clients cannot connect from within Playwright's event loop.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=tool("chromium", "chromium-browser", "google-chrome"), args=["--disable-gpu"]
        )


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1920, "height": 1080})
    page.errors, page.requests = [], []
    page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("request", lambda request: page.requests.append(request.url))
    yield page
    page.close()


def open_console(page, site, station, **settings):
    console = site.start("console", "listening", **settings)
    page.goto(f"{console.events('listening')[0]['address']}/#station={quote(station, safe='')}")


def test_the_demo_updates_live_keeps_the_slider_and_says_when_it_is_gone(page, tmp_path):
    with running_demo(tmp_path, "--interval", 1, "--speed", 30) as demo:
        page.goto(demo.console)
        expect(page.locator("#overview")).to_contain_text("free_flow to south_m1")
        page.get_by_role("link", name="heathfield").click()
        expect(page.locator("#actions .next")).to_contain_text("Why:")
        expect(page.locator("[data-arc=hall]")).to_have_attribute("data-setting", "closed")
        for _ in range(6):
            page.locator("#slider").press("ArrowRight")
        expect(page.locator("[data-arc=tie]")).to_have_attribute("data-setting", "closed")
        expect(page.locator("#units")).to_contain_text("surge margin")
        chosen, minute = page.locator("#chosen").inner_text(), page.locator("#clock").inner_text()[:-7]
        expect(page.locator("#clock")).not_to_contain_text(minute)
        expect(page.locator("#chosen")).to_have_text(chosen)
        with page.expect_download() as download:
            page.locator("#download").click()
        assert "south_m" in Path(download.value.path()).read_text()
        assert not page.errors and all(url.startswith(demo.console) for url in page.requests)
    expect(page.locator("#banner")).to_contain_text("CONNECTION LOST")


def test_a_stale_plan_cannot_be_missed(page, planned_site):
    open_console(page, planned_site, "small", stale_after_s=0.5)
    expect(page.get_by_role("alert")).to_contain_text("STALE PLAN")
    expect(page.locator("body")).to_have_class("untrusted")
    assert not page.errors


def test_markup_in_names_stays_text_behind_a_token(page, planned_site):
    open_console(page, planned_site, planned_site.markup, console_token="sesame")
    page.get_by_label("Access token").fill("sesame")
    page.get_by_role("button", name="Open").click()
    for place in ("#title", "#actions", "#timeline", "#boundary"):
        expect(page.locator(place)).to_contain_text(planned_site.markup)
    expect(page.locator("#rejected")).to_contain_text("<b>bold</b>")
    page.locator("#home").click()
    expect(page.locator("#overview")).to_contain_text(planned_site.markup)
    assert page.locator("img").count() == 0 and all("401" in error for error in page.errors)


def test_a_report_is_one_file_that_needs_no_server(page, tmp_path):
    name = "</script><img src=x>"
    inputs = small.state(station=name), small.forecast(small.BOOST_AT_TWO_HOURS, station=name)
    station = small.station(id=name)
    write_report(report := tmp_path / "report.html", station, small.planned(station, *inputs))
    page.goto(report.as_uri())
    expect(page.locator("#title")).to_have_text(name)
    expect(page.locator("#actions")).to_contain_text("07:45 UTC")
    assert page.requests == [report.as_uri()] and not page.errors
