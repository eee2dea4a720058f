import http.client
import json
import shutil
import signal
import socket
import sys
import threading
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from hil.screening import flow as flows
from hil.screening.line import run_line
from hil.session import Session
from hil.settings import Settings
from hil.sim.chips import find
from hil.sim.parts import make_part
from hil.station.access import check_exposure
from hil.station.desk import Desk, Refused
from hil.station.server import listen
from reports.errors import InputError

TOKEN = "correct-horse-battery"
JSON = {"Content-Type": "application/json"}
needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")


@pytest.fixture
def station(launch):
    def station(*options):
        process = launch("station", "cp2113", "--lot", "<i>7", "--port", 0, *options)
        url = next((line for line in process.stdout if line.startswith("http")), None)
        assert url, process.stderr.read()
        return process, url.strip()

    return station


def ask(url, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)
    text = body if body is None or isinstance(body, str) else json.dumps(body)
    connection.request("GET" if body is None else "POST", path, text, JSON | headers)
    return connection.getresponse()


def until(url, *phases, **headers):
    with ask(url, "/events", **headers) as events:
        views = (json.loads(line[5:]) for line in events if line.startswith(b"data:"))
        return next(view for view in views if view["phase"] in phases)


@pytest.fixture
def page():
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=browser).new_page()


@needs_signals
def test_a_shift_by_keyboard_alone(station, page, results):
    model = find("cp2113")
    seed = next(n for n in range(10_000) if "dead" in make_part(model, n, 1, {}).defects)
    process, url = station("--part", seed)
    problems = []
    page.on("pageerror", problems.append)
    page.goto(url)
    word, keys = page.locator("#word"), page.keyboard
    expect(word).to_have_text("READY")
    expect(page.locator("h1")).to_have_text("CP2113 lot <i>7")
    expect(page.locator("#simulated")).to_be_visible()

    keys.type("007\n")
    expect(word).to_have_text("PASS")
    keys.press("Tab")
    keys.type("<b>=1+1\n")
    expect(word).to_have_text("FAIL")
    page.reload()
    expect(word).to_have_text("FAIL")
    expect(page.locator("#shown-serial")).to_have_text("<b>=1+1")
    expect(page.locator("#bin")).to_contain_text("Bin 2 · contact")
    expect(page.locator("#reason")).to_contain_text("responds")
    expect(page.locator("#yield")).to_have_text("50.0 %")
    expect(page.locator("#pareto li")).to_have_text(["contact1"])

    keys.type("007\n")
    expect(word).to_have_text("SEEN BEFORE")
    keys.press("Escape")
    expect(word).to_have_text("READY")
    keys.type("007\n")
    expect(word).to_have_text("SEEN BEFORE")
    keys.press("F2")
    expect(word).to_have_text("PASS")
    expect(page.locator("#retests")).to_have_text("1")

    process.send_signal(signal.SIGINT)
    expect(word).to_have_text("STOPPED")
    assert process.wait(60) == 130
    assert results.sorted == [("007", "good"), ("<b>=1+1", "contact"), ("007", "good")]
    summary = results.summary
    assert (summary["parts"], summary["good"], summary["message"], problems) == (2, 1, "", [])


def test_abort_unpowers_the_socket_and_the_station_goes_on(quick, flow, results):
    def shift(line):
        desk, sim = Desk(line), line.session.rack.handler.sim

        def operator_aborts(index):
            if index == 1:
                assert sim.outputs_on()
                with pytest.raises(Refused):
                    desk.start("too soon")
                thread = threading.Thread(target=desk.abort)
                thread.start()
                thread.join()

        line.on_test = operator_aborts
        desk.start("A")
        desk.take_next()
        assert sim.outputs_on() == []
        assert (desk.view["recent"][0]["word"], desk.view["tally"]["parts"]) == ("ABORTED", 0)

        line.on_test = lambda _: None
        desk.abort()
        desk.start("A")
        desk.take_next()

    session = Session(Settings(chips=("cp2113",), out=results.folder, lot="L", kind="screen"))
    run_line(session, flows.load(session.chips[0], flow), shift)
    assert results.sorted == [("A", "aborted"), ("A", "good")]
    assert results.tests(results.parts[0])[-1].status == "broken"
    assert (results.summary["parts"], results.summary["good"]) == (1, 1)


def test_only_the_stations_own_page_starts_a_test(station, flow, results):
    process, url = station("--flow", flow, "--inject", "dead=1")
    port, part = urlsplit(url).port, {"serial": "X"}
    rebound = {"Host": f"shop.example:{port}", "Origin": f"http://shop.example:{port}"}
    for status, path, body, headers in (
        (403, "/start", part, {"Origin": "http://shop.example"}),
        (403, "/start", part, {"Origin": f"http://127.0.0.1:{port + 1}"}),
        (403, "/abort", {}, {"Origin": "null"}),
        (403, "/start", part, rebound),
        (403, "/events", None, rebound),
        (415, "/start", part, {"Content-Type": "text/plain"}),
        (405, "/start", None, {}),
        (400, "/start", "{", {}),
        (400, "/start", {"serial": 7}, {}),
        (400, "/start", {"serial": " "}, {}),
        (400, "/start", {"serial": "a\x1b[2J"}, {}),
        (413, "/start", {"serial": "x" * 5000}, {}),
    ):
        assert ask(url, path, body, **headers).status == status, (path, body, headers)
    assert "frame-ancestors 'none'" in ask(url, "/").headers["Content-Security-Policy"]
    assert results.parts == []

    for serial in "123":
        assert ask(url, "/start", {"serial": serial}, Origin=url.rstrip("/")).status == 202
        with ask(url, "/events") as events:
            next(line for line in events if f'"parts": {serial}'.encode() in line)
    with ask(url, "/events") as events:
        ask(url, "/start", {"serial": "4"})
        assert b"4 parts in a row failed" in events.read()
    assert process.wait(60) == 3


def test_a_token_guards_every_route(station, flow):
    _, url = station("--flow", flow, "--token", TOKEN)
    for path, body in (("/", None), ("/events", None), ("/start", {"serial": "1"})):
        assert ask(url, path, body).status == 401
        assert ask(url, f"{path}?token=%C3%A9", body, Cookie="hil-station=no").status == 401
    cookie, *flags = ask(url, f"/?token={TOKEN}").headers["Set-Cookie"].split("; ")
    assert "HttpOnly" in flags
    foreign = ask(url, "/start", {"serial": "1"}, Cookie=cookie, Origin="http://shop.example")
    assert foreign.status == 403
    assert ask(url, "/start", {"serial": "1"}, Cookie=cookie, Host="line-3:8642").status == 202
    assert until(url, "done", Cookie=cookie)["recent"][0]["word"] == "PASS"


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "line-3", "127.0.0.1.example"])
def test_beyond_loopback_needs_a_good_token(host):
    with pytest.raises(InputError, match="needs a token"):
        check_exposure(host, None)
    with pytest.raises(InputError, match="16 to 200"):
        check_exposure(host, "short")
    check_exposure(host, TOKEN)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port}"):
            listen("127.0.0.1", port)
