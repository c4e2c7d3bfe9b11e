"""The page in headless Chromium."""

import re
from itertools import combinations
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.cases import Case
from optimizer.planner import plan as make_plan
from schemas.files import read_plan, read_station
from streams.console.report import write_report
from tests.streams.console.conftest import PASSWORD
from tests.support import advice, corridor, small
from tests.support.demo import running_demo
from tests.support.service import until

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser(tool, plain_console, guarded_console):
    # The site comes first: its clients cannot connect from within Playwright's event loop.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=tool("chromium", "chromium-browser", "google-chrome"), args=["--disable-gpu"]
        )


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1920, "height": 1080})
    page.set_default_timeout(60_000)
    page.errors, page.requests = [], []
    page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("request", lambda request: page.requests.append(request.url))
    yield page
    page.close()


def open_console(page, console, station):
    page.goto(f"{console.events('listening')[0]['address']}/#station={quote(station, safe='')}")


@pytest.mark.slow
def test_the_demo_updates_live_keeps_the_slider_and_says_when_it_is_gone(page, tmp_path):
    with running_demo(tmp_path, "--interval", 1, "--speed", 30) as demo:
        page.goto(demo.console)
        expect(page.locator("#overview")).to_contain_text(re.compile("free_flow to south_m2|south_m2 to free_flow"))
        page.get_by_role("link", name="heathfield").click()
        expect(page.locator("#actions .next")).to_contain_text("Why:")
        expect(page.locator("#hold-times")).to_contain_text(re.compile(r"south50.0 bara.*\d h \d\d min"))
        expect(page.locator("#line-pack-facts")).to_contain_text("south_line")
        expect(page.locator("#setpoints")).to_contain_text("Hold outlet pressure≥ 40.0≤ 45.0≤ 400")
        for _ in range(20):
            if not re.match("1[12]:", page.locator("#chosen").inner_text()):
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


def test_a_stale_plan_cannot_be_missed(page, plain_console):
    open_console(page, plain_console, "small")
    expect(page.get_by_role("alert")).to_contain_text("STALE PLAN")
    expect(page.locator("body")).to_have_class("untrusted")
    expect(page.locator("#directives")).to_contain_text("Read-only: no logins are configured")
    assert not page.errors


def test_a_lost_plant_is_named_and_the_page_does_not_say_that_all_is_well(page, tmp_path):
    plan = small.planned(small.station(), small.state(stale_reason="the heartbeat has stopped"), small.forecast())
    open_report(page, tmp_path, small.station(), plan)
    expect(page.get_by_role("alert")).to_contain_text(re.compile("STALE PLAN.*the heartbeat has stopped"))
    expect(page.locator("#actions")).to_have_text("No advice, as the plan is stale.")
    expect(page.locator("#setpoints")).to_have_text("None.")


def test_markup_in_names_stays_text_behind_a_token(page, planned_site, guarded_console):
    open_console(page, guarded_console, planned_site.markup)
    page.get_by_label("Access token").fill("sesame")
    page.get_by_role("button", name="Open").click()
    for place in ("#title", "#actions", "#timeline", "#boundary"):
        expect(page.locator(place)).to_contain_text(planned_site.markup)
    expect(page.locator("#rejected")).to_contain_text("<b>bold</b>")
    page.get_by_role("button", name="Veto…").click()
    expect(page.locator("#until")).to_have_value("2026-01-15T13:00")
    page.locator("#from").fill("2026-01-15T08:30")
    page.get_by_label("Or for").select_option("2 hours")
    page.get_by_role("button", name="Preview").click()
    veto = f"the mode is not =1+1{planned_site.markup}, from 08:30 CET until 10:30 CET"
    expect(page.locator("#preview")).to_contain_text(veto)
    expect(page.get_by_role("button", name="Confirm")).to_be_disabled()
    page.get_by_role("button", name="Close").click()
    page.get_by_role("link", name="Log").click()
    expect(page.locator("#entries")).to_contain_text(planned_site.markup)
    page.locator("#home").click()
    expect(page.locator("#overview")).to_contain_text(planned_site.markup)
    assert page.locator("img").count() == 0 and all("401" in error for error in page.errors)


def test_an_operator_signs_in_hears_a_critical_alarm_and_acknowledges_it(page, planned_site, guarded_console):
    open_console(page, guarded_console, "alarmed")
    page.get_by_role("button", name="Sign in as an operator").click()
    page.get_by_label("Name").fill("desk 2")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_label("Password").press("Enter")
    expect(page.locator("#author")).to_have_text("desk 2")
    alarm = page.locator("[data-alarm='unit_tripped:hall']")
    expect(alarm).to_contain_text("■ CRITICALsince 07:00 CET")
    expect(page.locator("[data-arc=hall]")).to_have_attribute("data-setting", "tripped")
    expect(page.locator("#schematic text").filter(has_text="59.0 barg").first).to_be_visible()
    expect(page.locator("#schematic text").filter(has_text="600,000 Nm³/h in")).to_be_visible()
    page.get_by_role("button", name="Sound is off").click()
    expect(page.get_by_role("button", name="Silence")).to_be_visible()
    expect(page.get_by_role("button", name="Sound is on")).to_be_visible()
    alarm.get_by_role("button", name="Acknowledge").click()
    expect(alarm).to_contain_text("acknowledged by desk 2")
    expect(page.get_by_role("button", name="Silence")).to_be_hidden()
    page.get_by_role("link", name="History").click()
    expect(page.locator("[data-kind=acknowledged]")).to_contain_text("desk 2Unit u1 of hall has tripped")
    page.emulate_media(media="print")
    expect(page.get_by_text("Taken over by")).to_be_visible()


@pytest.mark.slow
def test_the_measured_schematic_tells_readings_from_estimates_and_shows_progress(page, tmp_path):
    station, forecast = small.station(), small.forecast(small.BOOSTING)
    first = small.planned(station, small.state(), forecast)
    (hall,) = [move.to_setting for move in first.actions[0].elements if move.element == "hall"]
    half_done = {"operation_mode": None, "elements": {}, "pressures": {"north": 60, "south": 87}, "flows": {}}
    page.set_viewport_size({"width": 1366, "height": 768})
    open_report(page, tmp_path, station, plan := small.planned(station, small.state(5, **half_done), forecast, first))
    for element in ("tie", "hall"):
        expect(page.locator(f"[data-arc={element}]")).to_have_attribute("data-setting", "closed")
    expect(page.locator("#facts")).to_contain_text(f"free_flow → {hall}")
    expect(page.locator("#schematic .beyond")).to_have_text("▲ 87.0 bara")
    expect(page.locator("#schematic .pressure.estimated")).to_have_text("≈ 60.0 bara")
    expect(page.locator("#schematic .pressure.measured")).to_have_text("60.0 bara")
    expect(page.locator("#actions .done")).to_contain_text(["Close tie"])
    done = [step.done for step in plan.actions[0].procedure]
    expect(page.locator("#actions .progress")).to_have_text(f"{sum(done)} of {len(done)} steps done")


@pytest.mark.slow
def test_on_a_small_screen_no_label_overprints_and_hidden_actions_have_a_cue(page, tmp_path, reference):
    station, state, forecast = Case("582-4", 1).load()
    plan = small.planned(station, state, forecast)
    page.set_viewport_size({"width": 1366, "height": 768})
    open_report(page, tmp_path, station, plan.model_copy(update={"actions": plan.to_do[:1] * 6}))
    boxes = page.evaluate(
        "[...document.querySelectorAll('.label text')].map((text) => text.getBoundingClientRect().toJSON())"
    )
    # A line's box reaches a little into those above and below it.
    touching = [
        (a, b)
        for a, b in combinations(boxes, 2)
        if min(a["right"], b["right"]) > max(a["left"], b["left"])
        and min(a["bottom"], b["bottom"]) > max(a["top"], b["top"]) + 4
    ]
    names = {text.partition(" · ")[0] for text in page.locator(".label .name").all_text_contents()}
    assert names >= set(page.evaluate("Object.keys(page.layout.elements).map(shortName)")) and not touching
    expect(cue := page.locator("#actions-cue")).to_have_text(re.compile("▼ [45] more actions"))
    page.locator("#actions").evaluate("(list) => list.scrollTo(0, list.scrollHeight)")
    expect(cue).to_be_hidden()


@pytest.mark.slow
def test_a_lock_out_in_the_demo_is_previewed_obeyed_and_outlives_the_worker_and_the_console(page, tmp_path):
    def log_rows():
        page.get_by_role("link", name="Log").click()
        expect(page.locator("[data-kind=directive]")).to_contain_text(
            re.compile(f"desk 1.*north_suction stays closed.{note}")
        )
        rows = page.locator("#entries tbody tr").all_inner_texts()
        page.get_by_role("link", name="Back to the station").click()
        return rows

    note = "<b>actuator fault</b> at 50 bar"
    with running_demo(tmp_path, "--interval", 1, "--speed", 10, "--dispatcher", "absent") as demo:
        page.goto(f"{demo.console}/#station=heathfield")
        expect(page.locator("#actions .next")).to_contain_text("Open north_suction")
        expect(page.locator("#operator")).to_have_text("desk 1")
        page.get_by_role("button", name="Hold or lock out north_suction").click()
        page.get_by_label("Note").fill(note)
        expect(page.get_by_role("button", name="Confirm")).to_be_disabled()
        page.get_by_role("button", name="Preview").click()
        old, new = page.locator(".side").first, page.locator(".side").last
        expect(old).to_contain_text("switch from free_flow to south_m", timeout=300_000)
        expect(new).not_to_contain_text("switch from free_flow to south_m")
        expect(page.locator("[data-figure=pressure_miss_bar]")).to_contain_text("▲ +")
        expect(page.locator("#directives")).to_have_text("None.")
        page.get_by_role("button", name="Confirm").click()
        expect(page.locator("#timeline")).to_contain_text("north_suction stays closed")
        expect(page.locator("#actions")).not_to_contain_text("Open north_suction")
        before = log_rows()

        expect(page.locator("[data-arc=tie]")).to_be_visible()
        demo.stop_servers()
        expect(page.get_by_role("alert")).to_contain_text("CONNECTION LOST")
        # The stopped worker may have planned the next state, but not the one after.
        later = page.evaluate("ms(page.chosen.time) + 2 * MINUTE")
        until(lambda: page.evaluate("ms(page.chosen?.time)") >= later, 300)
        page.reload()
        expect(page.locator("#directives")).to_have_text(
            re.compile(f"^north_suction stays closedWithdraw…until withdrawn · desk 1 · console-.*{note}$")
        )
        expect(page.locator("#actions")).not_to_contain_text("Open north_suction")
        after = log_rows()
        assert [row for row in after if row in before] == before and demo.output().count("starts again") == 2

        page.get_by_role("button", name="Withdraw…").click()
        page.get_by_role("button", name="Preview").click()
        page.get_by_role("button", name="Confirm", exact=True).click(timeout=300_000)
        expect(page.locator("#directives")).to_have_text("None.")
        expect(page.locator("#actions")).to_contain_text("Open north_suction")


def test_a_report_is_one_file_that_needs_no_server(page, tmp_path):
    name = "</script><img src=x>"
    inputs = small.state(station=name), small.forecast(small.BOOST_AT_TWO_HOURS, station=name)
    station = small.station(id=name)
    write_report(report := tmp_path / "report.html", station, small.planned(station, *inputs))
    page.goto(report.as_uri())
    expect(page.locator("#title")).to_have_text(name)
    expect(page.locator("#actions")).to_contain_text("07:45 UTC")
    assert page.requests == [report.as_uri()] and not page.errors


def open_report(page, folder, station, plan):
    write_report(folder / "report.html", station, plan)
    page.goto((folder / "report.html").as_uri())


def test_a_long_plan_shows_line_pack_hold_times_energy_and_what_to_hold(page, tmp_path):
    station = advice.station()
    open_report(page, tmp_path, station, advice.plan(station))
    expect(page.locator("#energy")).to_contain_text("39.2 MWh, cost 4,704")
    expect(page.locator("#actions")).to_contain_text("Fri 11:45 UTC")
    expect(page.locator("#setpoints .held")).to_have_text("62.5")
    expect(page.locator("#setpoints tr").last).to_have_text("Hold outlet pressure≥ 31.0≤ 84.0≤ 1500")
    holds = [row.split("\t") for row in page.locator("#hold-times tr").all_inner_texts()[1:]]
    assert holds == [
        ["town7", "59.0 bara", "8 h 20 min", "2 h 30 min"],
        ["town2", "30.0 bara", "over 48 h", "0 s"],
        ["town1", "30.0 bara", "over 48 h", "over 48 h"],
    ]
    assert page.evaluate("byId('line-pack').data[0].y") == [9000 - 10 * hour for hour in range(49)]
    expect(page.locator("[data-arc=flap]")).to_have_attribute("data-setting", "closed")
    page.locator("#slider").press("End")
    expect(page.locator("#chosen")).to_have_text("Sat 06:00 UTC, planned")
    expect(page.locator("#line-pack-facts")).to_contain_text("8,520 (−480 from now)")
    expect(page.locator("[data-arc=flap]")).to_have_attribute("data-setting", "open")
    assert not page.errors


@pytest.mark.parametrize(("width", "height"), [(1920, 1080), (1366, 768)])
def test_a_real_plan_on_pipelines_is_drawn_as_it_was_made(page, tmp_path, width, height):
    scenario = corridor.scenario(corridor.EVENING_PEAK)
    plan = make_plan(scenario.station, scenario.plant().measure(), scenario.nominations)
    page.set_viewport_size({"width": width, "height": height})
    open_report(page, tmp_path, scenario.station, plan)
    assert page.evaluate("byId('line-pack').data[0].y") == [at.line_pack for at in (plan.current, *plan.steps)]
    expect(page.locator("#hold-times tr").last).to_have_text(re.compile(r"city45.0 bara\d h \d\d minno unit runs"))
    for text in ("40 km", "60 km"):
        expect(page.locator("#schematic text").filter(has_text=text)).to_be_visible()
    traces = {trace["name"]: trace for trace in page.evaluate("byId('boundary').data") if "name" in trace}
    minimum, nominated = traces["minimum"], traces["forecast"]
    assert (minimum["x"][0], set(minimum["y"])) == ("2026-01-15T06:00:00", {45})
    # With this shape a value is drawn back to the point before it, so the peak begins at its nominated hour.
    assert (nominated["line"]["shape"], nominated["x"][nominated["y"].index(-520) - 1]) == ("vh", "2026-01-15T10:00:00")
    assert page.evaluate("document.documentElement.scrollWidth") == width and not page.errors


def test_of_many_charts_those_that_matter_are_drawn_and_any_can_be_added(page, tmp_path):
    towns = ["<img src=x>", *advice.TOWNS[1:]]
    station = advice.station(towns)
    open_report(page, tmp_path, station, advice.plan(station, towns))
    titles = page.locator("#boundary .annotation-text").filter(has_text="bar")
    expect(titles).to_have_text([re.compile(f"^{name} bar") for name in ("north", "south", "town3", "town7")])
    expect(titles.last).to_contain_text("min 59")
    drawn = page.evaluate("byId('boundary').data.map((trace) => [trace.name, trace.y[0]])")
    assert ["minimum", 59] in drawn and [first for name, first in drawn if name == "forecast"] == [-450]
    page.locator("#chart-picker").select_option(label=towns[0])
    expect(titles.first).to_contain_text(towns[0])
    assert titles.count() == 5 and page.locator("img").count() == 0 and not page.errors


def test_a_plan_of_the_first_release_shows_without_the_later_parts(page, tmp_path):
    folder = Path(__file__).parents[2] / "released" / "0.1"
    station = read_station(folder / "station.yaml")
    open_report(page, tmp_path, station, read_plan(folder / "plan.json", station))
    expect(page.locator("#boundary")).to_contain_text("limits")
    for part in ("#hold-section", "#line-pack-section", "#more-charts", ".held"):
        expect(page.locator(part)).to_be_hidden()
    assert not page.errors
