"""`canmon check`: the table, JSON, JUnit and the HTML page."""

import json
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from devices import SERIAL, changed, charger, simple_pack, truck, truck_alarm, without
from hypothesis import given
from hypothesis import strategies as st
from support import INPUTS, canmon, checked, log_text, refusal

from canmon import __version__
from canmon.errors import OutputError
from canmon.results.series import Series
from canmon.views.export.report_file import ReportFile

HOSTILE_SERIAL = "<i>PACK</i>&1\x07</script>"
LATE_AND_SMOKING = without(truck_alarm(truck(15, serial=HOSTILE_SERIAL), 57, 1, 3, 4), "1882", 6, 6.1)


def test_the_json_of_a_healthy_truck():
    result = checked("-", input=log_text(truck(15)))
    assert [result[key] for key in ("verdict", "frames", "skipped_lines", "profiles", "findings", "events")] == [
        *("pass", len(truck(15)), 0, ["swap"], [], [])
    ]
    (device,) = result["devices"]
    assert (device["profile"], device["channel"], device["address"], device["summary"]["serial"]) == (
        "swap",
        "can0",
        0,
        SERIAL,
    )
    assert device["cells"] == [(3286 + cell % 5) / 1000 for cell in range(384)]
    message = result["messages"][2]
    assert [message[key] for key in ("channel", "id", "message", "count", "cycle_ms")] == [
        "can0",
        "0x1882D0F3",
        "B2V_ST2",
        150,
        100,
    ]
    assert 88 <= message["min_ms"] < message["mean_ms"] < message["max_ms"] <= 112


def test_a_findings_json():
    finding = checked("-", input=log_text(LATE_AND_SMOKING))["findings"][0]
    assert (round(finding.pop("first"), 1), round(finding.pop("last"), 1)) == (3.0, 3.9)
    expected = {"kind": "alarm", "severity": "critical", "channel": "can0", "id": "0x1881D0F3", "message": "B2V_ST1"}
    assert finding.items() >= (expected | {"signal": "Smoke", "count": 1, "active": False, "text": "Smoke"}).items()


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--fail-on warning", "fail"),
        ("--fail-on major", "pass"),
        ("--ignore late", "pass"),
        ("--ignore CELL_VOLT", "pass"),
        ("--ignore CELL_TEMP", "fail"),
        ("--tolerance 110", "pass"),
        ("--cycle CELL_TEMP=100", "fail"),
    ],
)
def test_options_shape_the_verdict_and_every_output_shows_them(write, tmp_path, options, verdict):
    log = write(log_text(without(simple_pack(5), "4F4", 2, 2.1)))
    reports = [tmp_path / "out.xml", tmp_path / "out.html"]
    done = canmon("check", log, *options.split(), "--junit", reports[0], "--html", reports[1])
    assert done.returncode == (verdict == "fail") and verdict.upper() in done.stdout.splitlines()[-1]
    assert all(options in text for text in (done.stdout, *(report.read_text("utf-8") for report in reports)))
    assert (ElementTree.parse(reports[0]).getroot().get("failures") == "0") == (verdict == "pass")
    assert options.split()[1].partition("=")[0] in json.dumps(checked(log, *options.split())["settings"])


def junit_cases(write, tmp_path, text):
    done = canmon("check", write(text), "--junit", tmp_path / "out.xml")
    root = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert int(root.get("tests")) == len(list(root.iter("testcase")))
    return done.stdout, root, {case.get("name"): case for case in root.iter("testcase")}


def test_junit_says_expected_against_measured_and_when(write, tmp_path):
    table, root, cases = junit_cases(write, tmp_path, log_text(LATE_AND_SMOKING))
    assert [name for name, case in cases.items() if case.find("failure") is not None] == ["alarms", "B2V_ST2 timing"]
    assert re.search(r"gap of [12]\d\d\.\d ms, expected 100 ms.* at 6\.1", cases["B2V_ST2 timing"][0].get("message"))
    assert len(cases["B2V_ST2 integrity"]) == 0
    shown = HOSTILE_SERIAL.replace("\x07", r"\x07")
    assert root.find(".//property[@name='serial']").get("value") == shown and shown in table


def test_what_could_not_be_judged_is_skipped_and_never_passed(write, tmp_path):
    table, _, cases = junit_cases(write, tmp_path, log_text(truck(5)))
    assert "too short for a 10 s cycle" in cases["B2V_Energy1 timing"].find("skipped").get("message")
    assert re.search(r"B2V_Energy1 .* skipped +pass", table) and "too short" in table
    table, _, cases = junit_cases(write, tmp_path, "".join(f"{text}\n" for _, text in simple_pack(1)))
    assert cases["BATT_ST timing"].find("skipped").get("message") == "the log has no times"
    assert "no times" in table


def test_unreadable_lines_are_counted_and_named():
    done = canmon("check", "-", "--format", "json", input=log_text(simple_pack(1)) + "(9.0) can0 2F4#123\n")
    assert json.loads(done.stdout)["skipped_lines"] == 1 and "line 71" in done.stderr


@pytest.mark.parametrize("flag", ["--junit", "--html"])
def test_a_bad_path_is_refused_before_a_live_run(tmp_path, write, flag):
    assert "Can't write" in refusal("check", "-c", "virtual", "--duration", "1h", flag, tmp_path / "no" / "report")
    log = write("123#00\n")
    assert "already read" in refusal("check", log, flag, log)


def test_a_report_is_written_whole_or_not_at_all(write, tmp_path):
    def pieces():
        yield "half"
        raise OSError(28, "No space left on device")

    with pytest.raises(OutputError, match="No space"):
        ReportFile(write("earlier", "report.html")).write(pieces())
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("report.html", "earlier")]


def test_without_the_extra_it_says_how_to_get_it(tmp_path):
    program = "import sys; sys.modules['plotly'] = None; from canmon.cli import main; main()"
    arguments = ["check", "-c", "virtual", "--duration", "1h", "--html", tmp_path / "out.html"]
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and 'pip install ".[report]"' in done.stderr


@given(values=st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=300), size=st.integers(1, 20))
def test_thinning_keeps_every_spike(values, size):
    series = Series(0.02)
    for number, value in enumerate(values):
        series.add(number * 0.1, value, value)
    thinned = series.thinned(size)
    assert len(thinned.buckets) <= max(size, 2)
    for number, value in enumerate(values):
        assert any(
            abs(time - number * 0.1) <= thinned.step and low <= value <= high for time, low, high in thinned.buckets
        )


def test_a_days_log_gives_a_small_page_with_its_spike(write, tmp_path):
    day = changed(charger(86_400), "18FF50E5", "0C7F2710000A0041", 50_000, 50_001)
    assert canmon("check", write(log_text(day)), "--html", tmp_path / "day.html").returncode == 0
    page = (tmp_path / "day.html").read_text("utf-8")
    assert len(page.encode()) < 10_000_000 and ",58.0,1000.0]" in page


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


def opened(browser, log, path):
    canmon("check", log, "--html", path)
    page, trouble = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-plots=drawn]", timeout=120_000)
    return page, trouble


def test_the_page_draws_offline_and_keeps_text_as_text(browser, write, tmp_path):
    on_the_clock = [(1_700_000_000 + time, text) for time, text in LATE_AND_SMOKING]
    page, trouble = opened(browser, write(log_text(on_the_clock)), tmp_path / "report.html")
    text = page.inner_text("body")
    assert text.startswith("FAIL") and text.index("Smoke") < text.index("<i>PACK</i>&1") < text.index("Events")
    assert "input.log" in text and f"canmon {__version__}" in text and page.locator("i").count() == 0
    assert page.locator(".readings-plot .scatterlayer .trace").count() == 8  # seven readings, and the alarm's span
    assert page.locator(".gaps-plot .shapelayer path").count() == 18
    assert page.locator(".map td").count() == 384 + 96

    plot = page.locator(".readings-plot")
    plot.scroll_into_view_if_needed()
    box, before = plot.bounding_box(), plot.evaluate("plot => plot.layout.xaxis.range.join()")
    page.mouse.move(box["x"] + 300, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 600, box["y"] + 202, steps=4)
    page.mouse.up()
    page.wait_for_timeout(500)
    assert plot.evaluate("plot => plot.layout.xaxis.range.join()") != before
    assert trouble == []


@pytest.mark.parametrize("log", [INPUTS / "typed.txt", INPUTS / "vector.asc", "-"])
def test_pages_with_little_or_nothing_to_plot(browser, tmp_path, log):
    page, trouble = opened(browser, log, tmp_path / "report.html")
    assert (page.locator("h1").count(), trouble) == (1, [])
