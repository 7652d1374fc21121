"""The live page, in Chromium."""

import asyncio
import re
from contextlib import AsyncExitStack

import numpy as np
from playwright.async_api import expect

from daq.journal import ChannelRecord, Event, Series, TestRecord, Writer
from tests.support.browser import browser_page, button, link
from tests.support.dashboard import OEDOMETER, OPERATE, PLAN, TOKENS, VIEW, served, set_tokens

NUMBER = re.compile(r"\d\.\d\d")


async def test_values_change_grey_out_when_the_service_goes_and_come_back(tmp_path, monkeypatch):
    async with AsyncExitStack() as first_run:
        lab = await first_run.enter_async_context(served(tmp_path, speed=10))
        async with browser_page(lab.url, failures=["net::ERR_"]) as page:
            tile = page.locator(".tile", has_text="tens1.suction")
            value, banner = tile.locator(".number"), page.get_by_text("No connection to the service")
            await expect(value).to_have_text(NUMBER)
            await expect(value).not_to_have_text(await value.inner_text())
            await expect(tile).to_contain_text("Good")
            await expect(tile).to_contain_text(re.compile("Too early|Settling|Drifting|Stable"))
            await expect(tile.locator("path.line")).to_have_attribute("d", re.compile("L.*L"))
            await expect(page.get_by_text("Simulated data")).to_be_visible()
            await expect(page.locator("h1")).to_have_text("All is well")

            with monkeypatch.context() as patch:  # as with a pulled cable: no error, only silence
                patch.setattr("daq.web.broadcast.Broadcast._publish", lambda *_: None)
                await expect(banner).to_be_visible()
            await expect(banner).to_be_hidden()

            await first_run.aclose()
            await expect(banner).to_be_visible()
            await expect(page.locator("h1")).to_have_text("State unknown")
            await expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
            await expect(value).to_have_text(NUMBER)

            async with served(tmp_path, speed=20, listen=lab.url.removeprefix("http://")) as again:
                await expect(banner).to_be_hidden()
                await expect(page.locator("main")).to_have_css("filter", "none")
                again.bench.inject("error", device="tens1")
                await expect(tile).to_contain_text("Sensor error")
                await expect(value).to_have_text("–")
                await button(page, "Acknowledge").first.click()
                await expect(page.get_by_text("Alarm, acknowledged")).to_be_visible()
                await expect(page.locator("h1")).not_to_have_text("All is well")


async def test_the_page_keeps_to_the_access_rules(tmp_path, monkeypatch):
    set_tokens(monkeypatch)
    async with (
        served(tmp_path, TOKENS, speed=1) as lab,
        browser_page(f"{lab.url}/#/log", failures=["401", "403"]) as page,  # a sign-out may overtake a poll
    ):
        addresses = []
        page.on("request", lambda request: addresses.append(request.url))

        async def sign_in(token):
            await page.get_by_label("Token").fill(token)
            await page.keyboard.press("Enter")

        await sign_in("a-good-guess")
        await expect(page.get_by_text("not one of this service's tokens")).to_be_visible()
        assert "bench" not in await page.content()

        await sign_in(VIEW)
        await expect(page.get_by_text("View only")).to_be_visible()
        await expect(page.get_by_text("has started")).to_be_visible()
        await expect(button(page, "Add note")).to_have_count(0)
        note = """fetch("api/v1/actions", {method: "POST", headers: {"Content-Type": "application/json"},
            body: '{"type": "note", "text": "by a viewer"}'}).then((reply) => reply.status)"""
        assert await page.evaluate(note) == 403

        await button(page, "Sign in").click()
        await sign_in(OPERATE)
        await page.get_by_label("A note for the lab's log").fill("by an operator")
        await page.keyboard.press("Enter")
        await expect(page.locator(".log .note p")).to_have_text(["by an operator"])

        await page.reload()
        await expect(button(page, "Add note")).to_be_visible()
        kept = await page.evaluate("JSON.stringify([document.cookie, localStorage, sessionStorage])")
        assert not any(token in text for token in (VIEW, OPERATE) for text in (kept, *addresses))
        await button(page, "Sign out").click()
        await expect(page.locator("h1")).to_have_text("Sign in")


async def test_another_site_cannot_act_through_a_visitor_s_browser(tmp_path):
    async def other_site(reader, writer):
        await reader.read(4096)
        writer.write(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n<link rel=icon href=data:,>")
        writer.close()

    async with served(tmp_path, speed=1) as lab, await asyncio.start_server(other_site, "127.0.0.1") as site:
        async with browser_page(lab.url) as own:
            await expect(own.locator("h1")).to_have_text("All is well")
            other = await own.context.browser.new_page()
            await other.goto(f"http://127.0.0.1:{site.sockets[0].getsockname()[1]}")
            send = """(url) => {
                const post = {method: "POST", body: '{"type": "note", "text": "from elsewhere"}'};
                const asJson = {...post, headers: {"Content-Type": "application/json"}};
                const tries = [fetch(url, {...post, mode: "no-cors"}), fetch(url, asJson)];
                return Promise.allSettled(tries).then((all) => all.map((one) => one.status));
            }"""
            assert await other.evaluate(send, f"{lab.url}/api/v1/actions") == ["rejected", "rejected"]
        assert lab.service.journal.events(kind="action") == []


def import_a_month(folder):
    """At 10 kPa each 10 s, but for a spike of one reading on day 10, a flagged reading and a gap of a day."""
    utc = 1.7e9 + np.arange(0, 30 * 86400, 10.0)
    value, quality = np.full(len(utc), 10.0), np.full(len(utc), "good", object)
    value[86400] = 77.0
    value[40000], quality[40000] = 55.0, "cavitated"
    value[172800:181440], quality[172800:181440] = np.nan, "no-reply"
    times = {"started": utc[0], "started_utc": utc[0], "ended": utc[-1], "ended_utc": utc[-1]}
    test = TestRecord(
        id="month", kind="import", status="done", channels={"suction": "month.suction"}, **times
    )
    with Writer(folder) as writer:
        writer.commit(
            [ChannelRecord("month.suction", "kPa"), Series("month.suction", utc, utc, value, value, quality)]
        )
        writer.commit([test, Event(time=utc[-1], utc=utc[-1], kind="import.done", message="Imported")])


async def test_a_chart_zooms_from_a_month_to_a_second_and_keeps_its_spike(tmp_path):
    async with (
        served(tmp_path, speed=1) as lab,
        browser_page(f"{lab.url}/#/tests", timezone_id="Asia/Kolkata") as page,
    ):
        await expect(page.get_by_text("No test has been run")).to_be_visible()
        import_a_month(tmp_path / "data")
        await link(page, "month").click()
        chart, stretch = page.locator("soil-plot"), page.locator(".stretch")
        await expect(chart.locator(".legendtext")).to_have_text(
            ["Measured", "Flagged: cavitated", "Gap: no reply"]
        )
        measured, *_, flagged = await chart.evaluate("(chart) => chart.data")
        assert (set(measured["y"]), flagged["y"]) == ({10, 77, None}, [55])
        spike = "2023-11-25T03:43:20.000"  # 1.7e9 s and ten days, in India
        assert measured["x"][measured["y"].index(77)] == spike

        area = await chart.locator(".nsewdrag").bounding_box()
        await page.mouse.move(area["x"] + 0.3 * area["width"], area["y"] + 50)
        await page.mouse.down()
        await page.mouse.move(area["x"] + 0.4 * area["width"], area["y"] + 50, steps=3)
        await page.mouse.up()
        await expect(stretch).to_contain_text("3.0 days from Fri 24 Nov 2023")

        around = {"xaxis.range[0]": "2023-11-25 03:42:50", "xaxis.range[1]": "2023-11-25 03:43:50"}
        await chart.evaluate("(chart, range) => { Plotly.relayout(chart, range) }", around)
        await expect(stretch).to_contain_text("60 s from Sat 25 Nov 2023, 03:42:50")
        for _ in range(4):
            await button(page, "Zoom in").press("Enter")
        await expect(stretch).to_contain_text("1 s from")
        await expect(chart.locator(".xtick", has_text="03:43:20.000")).to_have_count(1)
        await expect(chart.locator(".legendtext")).to_have_count(0)
        await expect(chart.locator(".scatterlayer .point")).to_have_count(1)
        (measured,) = await chart.evaluate("(chart) => chart.data")
        assert (measured["x"], measured["y"]) == ([spike], [77])


async def test_a_chart_out_of_sight_is_drawn_and_follows_the_system_s_theme(tmp_path):
    async with (
        served(tmp_path, speed=10) as lab,
        browser_page(f"{lab.url}/#/log", color_scheme="light") as page,
    ):
        await page.evaluate("document.body.style.paddingTop = '3000px'")
        await page.goto(f"{lab.url}/#/channels/tens1.suction")
        tick = page.locator("soil-plot .ytick text").first
        await expect(page.locator("soil-plot .scatterlayer .point").first).to_be_attached()
        await expect(tick).not_to_be_in_viewport()

        # A busy page asks for the theme between the change and its announcement.
        await page.evaluate("import('./static/core/theme.js').then((theme) => setInterval(theme.isDark))")
        for scheme, ink in [("dark", "rgb(155, 163, 171)"), ("light", "rgb(95, 102, 109)")] * 2:
            await page.emulate_media(color_scheme=scheme)
            await expect(page.locator("html")).to_have_attribute("data-theme", scheme)
            await expect(tick).to_have_css("fill", ink)


async def test_a_young_record_fills_its_chart_until_a_span_is_chosen(tmp_path):
    async with (
        served(tmp_path, tables=OEDOMETER, speed=1) as lab,
        browser_page(f"{lab.url}/#/rigs/oed1") as page,
    ):
        await expect(page.locator(".stretch")).to_have_text(re.compile(r"^[\d.]+ (s|min) from"))
        await button(page, "1 d").click()
        await expect(page.locator(".stretch")).to_contain_text("24 h from")


async def test_names_intervals_and_units_are_set_with_care(tmp_path):
    script = """async () => {
        const { named, shown } = await import("./static/core/quantities.js");
        while (named("ocr").label !== "OCR") await new Promise(requestAnimationFrame);
        return [named("pacheco_silva_kpa").label, shown("cc", [0.2698, 0.2702]), shown("cc", [0.26, 0.28])];
    }"""
    async with served(tmp_path, tables=OEDOMETER, speed=1) as lab, browser_page(f"{lab.url}/#/log") as page:
        assert await page.evaluate(script) == ["Pacheco Silva", "0.2698 to 0.2702", "0.260 to 0.280"]
        await lab.act(type="start", plan=PLAN)
        entry = page.locator(".log p", has_text="kPa").first
        assert re.search(r"\d\xa0kPa", await entry.text_content())
