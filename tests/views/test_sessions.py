"""A charging session's story in each view."""

import io
import json
import re
import shutil

import pytest
from charging_traffic import charging, handshake, others, preparation, session
from devices import every, without
from support import CANMON, canmon, judged, log_text

import canmon as api
from canmon.results.status import Status
from canmon.views.screen.controls import Controls
from canmon.views.screen.picture import picture
from canmon.views.screen.scene import Scene
from canmon.views.terminal.layout import Layout, plain

SILENT_CHARGER = [
    *handshake(0, 1),
    *preparation(1),
    *without(charging(4, 7), "1812F456", 6.1),
    *every(0.25, "081E56F4#F0F0F1FC", 8, 7),
]
SENTENCE = (
    "The BMS stopped charging at 77 %, because the charger's status had not come for 1 s. "
    "Look at the charger or the wiring."
)


def screen(stream, width=80):
    scene = Scene(Layout(width), 24, judged(stream), Status(log="log"), Controls())
    return "\n".join(map(plain, picture(scene)))


def test_the_verdict_table_the_json_and_python_tell_the_same_story(write):
    log = write(log_text(SILENT_CHARGER))
    assert SENTENCE in " ".join(canmon("check", log).stdout.split())
    report = api.check(log)
    assert report.sessions[0].sentence == SENTENCE and SENTENCE in str(report)
    (told,) = json.loads(json.dumps(report.to_dict()))["sessions"]
    expected = {"profile": "gbt27930", "channel": "can0", "phase": "charging", "outcome": "failed", "stopped_by": "bms"}
    assert told.items() >= (expected | {"reasons": ["CcsTimeout"], "soc_start": 77.6, "soc_end": 77}).items()
    assert (round(told["start"], 1), round(told["end"], 2), round(told["energy_kwh"], 3)) == (0, 7.75, 0.007)
    assert [(device["kind"], len(device["alarms"])) for device in report.to_dict()["devices"]] == [
        *(("battery", 1), ("charger", 0))
    ]


def test_the_screen_marks_the_phase_as_it_advances():
    for end, phase in [(0.9, "handshake"), (1.2, "identification"), (3, "configuration"), (6, "charging")]:
        shown = screen([entry for entry in session() if entry[0] < end])
        assert re.findall(r"\[([a-z]+)\]", shown) == [phase]
    assert re.search(r"Voltage demanded 426\.1 V +delivered 384\.5 V", shown)
    assert re.search(r"Current demanded 32\.8 A +delivered 32\.8 A", shown)
    assert "Session [charging]" in screen(charging(0, 2), width=40)


def test_the_silence_after_a_normal_end_is_no_alert():
    shown = screen(session() + others(20))
    assert "That is a normal end" in " ".join(shown.split()) and "MAJOR" not in shown


def test_a_replay_shows_the_story(terminal, write):
    replay = terminal(CANMON, "watch", "--replay", write(log_text(SILENT_CHARGER)), "--speed", "max")
    replay.wait_for(r"\[charging\][\s\S]*The BMS stopped charging at 77 %")
    replay.press("q")
    assert replay.finish() == 0


def test_of_many_sessions_the_failed_are_told():
    hot = session(0, 0.3, bst="000001F0")
    report = api.check(io.StringIO(log_text(hot, *(session(20 * n, 0.3) for n in range(1, 24)))))
    assert len(report.sessions) == 24 and str(report).count("\nSession ") == 20 and "too hot" in str(report)


def test_the_page_draws_the_phases_over_demand_and_delivery(write, tmp_path):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("no Chromium here")
    from playwright.sync_api import sync_playwright

    canmon("check", write(log_text(SILENT_CHARGER)), "--html", tmp_path / "page.html")
    with sync_playwright() as playwright:
        page, errors = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.on("pageerror", errors.append)
        page.goto((tmp_path / "page.html").as_uri())
        page.wait_for_selector("body[data-plots=drawn]")
        assert SENTENCE in page.inner_text("#sessions") and errors == []
        traces = page.eval_on_selector(".timeline-plot", "plot => plot.data.map(t => [t.name, t.x, t.y])")
    assert [round(x[0]) for _, x, _ in traces[:4]] == [0, 1, 1, 4] and traces[4][1] == []
    assert [(name, y[-1]) for name, _, y in traces[5:]] == [
        *(("demanded", 426.1), ("delivered", 384.5), ("demanded", 32.8), ("delivered", 32.8))
    ]
