"""In headless Chromium. A script error, a breach of the policy or a request to elsewhere fails."""

import asyncio
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect, sync_playwright

from elms.model.alert import Level
from elms.sim.county import County
from elms.sim.demo import encore, storm
from elms.store import alarms, alerts, devices
from tests.console.rig import BRIDGE, FLEET, GATE, HORN, HOSTILE, MARKET, PASSWORD
from tests.support import needs
from tests.support.waiting import PATIENCE, until

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--mute-audio"]
PHONE = {"width": 360, "height": 740}
# How many of a canvas's pixels have the colour.
PIXELS = """(canvas, colour) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((_, at) => at % 4 == 0 && colour.every((it, n) => data[at + n] == it)).length;
}"""
GREEN, RED, LIT_RED = [0x12, 0x86, 0x4B], [0xD0, 0x24, 0x1A], [0xFF, 0x40, 0x33]

expect.set_options(timeout=PATIENCE * 1000)


@contextmanager
def chromium():
    program = needs.program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@contextmanager
def visiting(browser, url, name, password=PASSWORD, **options):
    faults = []

    def heard(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    with browser.new_context(base_url=url, **{"locale": "zh-CN"} | options) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", heard)
        page.on("request", lambda it: it.url.startswith((url, "data:")) or faults.append(it.url))
        page.goto("/")
        log_in(page, name, password)
        yield page
    assert faults == []


def log_in(page, name, password):
    page.fill("[name=name]", name)
    page.fill("[name=password]", password)
    with page.expect_navigation():
        page.click("button.primary")


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name).first.click()


def pixels(page, selector, colour):
    return page.locator(selector).first.evaluate(PIXELS, colour)


def every_page(page, alert_id):
    """Goes to each in turn, with the confirmations."""
    for path in "/", "/history", "/audit", "/?" + urlencode({"q": HOSTILE}), "/send":
        page.goto(path)
        yield
    page.fill("textarea", HOSTILE)
    page.check("[value=Red]")
    page.check("[value='420922']")
    press(page, "下一步" if page.locator("html[lang=zh-CN]").count() else "Next")
    yield
    for path in f"/device?id={GATE.id}", "/alert?" + urlencode({"id": alert_id}):
        page.goto(path)
        yield
        with page.expect_navigation():
            page.locator("main form[method=post] button").last.click()
        assert "/confirm" in page.url
        yield


@pytest.fixture(scope="class")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, stage):
    with ExitStack() as stack:
        yield lambda *login, **options: stack.enter_context(
            visiting(browser, stage.url, *login, **options)
        )


class TestOnAStage:
    def test_the_page_follows_an_alert_without_a_reload(self, stage, visit):
        page = visit("wang")
        expect(page.locator("#alerts")).to_have_text("当前没有生效的预警")
        page.evaluate("window.sameDocument = true")
        key = stage.publish(text="Flood 100mm", level=Level.RED)
        expect(page.locator(".count")).to_have_text("0 / 4 台已送达")
        assert pixels(page, "#map", GREEN) == page.locator(".sign").count() == 0
        stage.lose(BRIDGE, key)
        stage.confirm(key, GATE, HORN, MARKET)
        expect(page.locator(".count")).to_have_text("3 / 4 台已送达")
        expect(page.locator(".missing li")).to_have_text("城关镇河西村 显示屏 无应答")
        until(lambda: pixels(page, "#map", GREEN) and pixels(page, "#map", RED))
        until(lambda: pixels(page, ".sign", LIT_RED) > 100)
        page.get_by_role("searchbox").fill("河西村")
        expect(page.locator(".answer")).to_contain_text("“河西村”的 2 台终端，1 台已送达")
        expect(page.get_by_role("searchbox")).to_be_focused()
        assert page.evaluate("window.sameDocument")

    def test_a_place_on_the_map_opens_its_device(self, stage, visit):
        stage.write(devices.remove, [BRIDGE.id, HORN.id, MARKET.id])
        page = visit("wang")
        page.get_by_role("button", name="放大").click()
        until(lambda: pixels(page, "#map", [0x7C, 0x87, 0x97]))
        page.click("#map")
        expect(page.locator("h1")).to_have_text(GATE.address)

    def test_only_an_operator_has_the_buttons(self, stage, visit):
        stage.publish()
        viewer, operator = visit("wang"), visit("li")
        assert viewer.locator("main form[method=post], [href='/send']").count() == 0
        assert viewer.goto("/send").status == 403
        press(operator, "暂停")
        assert stage.read(alerts.get, "a").state == "live"
        press(operator, "确认暂停")
        expect(operator.locator(".alert .chip")).to_have_text("已暂停")
        operator.click("text=发布信息")
        operator.fill("textarea", "道路封闭")
        operator.check("[value=notice]")
        operator.get_by_label("阳平镇").check()
        press(operator, "下一步")
        press(operator, "确认发布到 1 台终端")
        viewer.goto("/")
        expect(viewer.locator(".alert .wording")).to_have_text(["预警a", "道路封闭"])

    @pytest.mark.parametrize("locale", ["zh-CN", "en"])
    def test_hostile_text_stays_text_and_fits_a_phone(self, stage, visit, locale):
        page = visit("li", viewport=PHONE, locale=locale)
        stage.write(devices.save, [replace(it, address=HOSTILE, link=HOSTILE) for it in FLEET])
        details = {"text": HOSTILE, "sender": HOSTILE, "event_name": HOSTILE}
        key = stage.publish(HOSTILE, **details)
        stage.lose(BRIDGE, key, HOSTILE)
        stage.confirm(key, GATE, HORN)
        stage.write(alarms.put, HOSTILE, HOSTILE, time.time())
        expect(page.locator(".alert .wording")).to_have_text(HOSTILE)
        assert page.evaluate("window.broken") is None
        for _page in every_page(page, HOSTILE):
            assert page.locator("main img, body script").count() == 0, page.url
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], page.url

    def test_a_page_that_has_lost_the_gateway_says_so(self, stage, visit):
        page = visit("wang")
        banner = page.locator("#stale")
        expect(banner).to_be_hidden()
        page.context.set_offline(True)
        expect(banner).to_contain_text("与网关失去联系", use_inner_text=True)
        expect(banner).to_be_in_viewport()
        expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
        assert page.title().startswith("【已断开】")
        page.context.set_offline(False)
        expect(banner).to_be_hidden()

    def test_a_gateway_that_hangs_is_lost_too(self, stage, visit):
        page = visit("wang")
        expect(page.locator("#stale")).to_be_hidden()
        page.route("**/*", lambda _never_answered: None)
        page.clock.set_system_time(time.time() + 10)
        expect(page.locator("#stale")).to_be_visible(timeout=8000)

    def test_an_open_page_times_out(self, stage, visit):
        page = visit("wang")
        page.wait_for_load_state("networkidle")
        stage.skipped = 20 * 60
        page.wait_for_event("requestfinished")
        stage.skipped = 40 * 60
        expect(page.get_by_role("alert")).to_contain_text("长时间未操作")

    def test_lock_out_and_the_language_switch(self, stage, visit):
        page = visit("li", "guess")
        expect(page.get_by_role("alert")).to_have_text("用户名或密码不正确。")
        page.click("text=English")
        for password in ["guess"] * 4 + [PASSWORD]:
            log_in(page, "li", password)
        expect(page.get_by_role("alert")).to_contain_text("Too many failures")


@pytest.mark.real_time
async def test_the_demo_county_through_the_real_gateway(tmp_path):
    def use(url, password):
        with chromium() as browser, visiting(browser, url, encore.USER, password) as page:
            flood = page.locator("[data-alert='0001-demo-flood']")
            expect(flood.locator(".bars span").nth(1)).to_have_text("3 / 5")
            expect(flood.locator(".missing")).to_contain_text("丰店镇龙潭村")
            page.goto("/?q=段家村")
            page.click(".fleet a")
            press(page, "测试终端")
            press(page, "开始测试")
            expect(page.locator("#trial.good")).to_contain_text("终端已确认测试信息")
            page.goto("/?q=河西村")
            page.get_by_role("button", name="试听").click()
            expect(page.locator(".is-playing")).to_be_visible()

    async with County(tmp_path) as county:
        await storm.build(county)
        await county.start(encore.console_settings())
        await encore.second_storm(county)
        await asyncio.to_thread(use, county.site.settings.console.url, encore.make_login(county))
        assert await county.gateway.stop() == 0
        assert "Traceback" not in county.gateway.output.read_text()
