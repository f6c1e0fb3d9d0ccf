"""Each view of the screen, drawn from snapshots at several sizes."""

import re
from functools import cache

import pytest
from devices import BATT_ST, changed, charger, every, jk_pack, note, on, simple_pack, truck, truck_alarm, without
from support import judged

from canmon.results.series import Bucket
from canmon.results.status import BusStatus, Status
from canmon.views.screen.controls import VIEWS, Action, Controls
from canmon.views.screen.keyboard import parse_keys, read_windows_keys
from canmon.views.screen.picture import picture
from canmon.views.screen.scene import Scene
from canmon.views.terminal.charts import ranges_by_column
from canmon.views.terminal.layout import Layout, plain, width_of

LIVE = Status({"can0": BusStatus(250_000, "listen-only")})
SCENES = {
    "truck": lambda: [
        without(
            truck_alarm(truck(20, millivolts=lambda cell: 3100 if cell == 322 else 3290 + cell % 2), 34, 3, 8, 20),
            "1883",
            16,
        ),
        every(0.1, "18AABBCC#0102", 20),
    ],
    "station": lambda: [
        *(simple_pack(4, address=address) for address in range(8)),
        charger(4),
        every(0.1, "7FB#04", 4),
    ],
    "jk": lambda: [jk_pack(5)],
    "charger": lambda: [charger(5)],
    "foreign": lambda: [every(0.1, "123#CAFE", 5)],
    "hostile": lambda: [on("闭合[red]", truck(3, serial="[b]\x1b[2J\x07<i>&1"))],
    "empty": lambda: [""],
}


@cache
def snapshot_of(name):
    return judged(*SCENES[name](), keep_trends=True)


def draw(scene, view="overview", size=(80, 24), status=LIVE, unicode=True, **controls):
    snapshot = snapshot_of(scene) if isinstance(scene, str) else scene
    lines = picture(Scene(Layout(size[0], unicode), size[1], snapshot, status, Controls(view, **controls)))
    assert len(lines) <= size[1] and all(width_of(line) <= size[0] for line in lines)
    return "\n".join(map(plain, lines))


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("view", VIEWS)
def test_every_view_fits_every_size_and_holds_only_text(scene, view):
    for size in [(1, 1), (20, 3), (30, 8), (45, 12), (80, 24), (160, 50), (300, 9)]:
        assert draw(scene, view, size, scroll=5).replace("\n", "").isprintable()
        text = draw(scene, view, size, unicode=False)
        assert text.isascii() and (scene == "hostile" or "??" not in text)


def test_the_overview_has_the_readings_and_the_worst_news_first():
    text = draw("truck")
    for expected in (
        "250 kbit/s",
        "listen-only",
        "lost 0",
        "38.0 %",
        "3.291 V (CSC 5 #6)",
        "25 °C (CSC 6 #3)",
        "648 Ah",
    ):
        assert expected in text
    assert re.search(r"CRITICAL +L3 +Cell overvoltage, CSC 5 #6 +for 12 s\nMessage.*\nB2V_ST3 .*TIMEOUT 4\.\d s", text)
    assert re.search(r"632\.7 V \[4\.\d s old\]", text)
    assert re.search(r"\+ \d+ on time, 1 unknown ID", text)


def test_the_load_is_estimated_from_the_frames():
    # 119 extended frames a second, of about 140 bits each
    assert re.search(
        r"1[12]\d frames/s · load [67] %", draw(judged(truck(10), every(0.1, "18AABBCC#01", 10), keep_trends=True))
    )


def test_unseen_and_invalid_are_not_zero():
    text = draw(judged(every(0.1, "1882D0F3#FFFFFFFFFFFFFFFF", 0.3), profiles=["swap"]))
    assert re.search(r"SOC +n/a +- +n/a", text) and "max -" in text


def test_it_says_no_alarms_only_while_it_would_hear_one():
    assert "No alarms" in draw("jk") and "No alarms" in draw(judged(truck(3)))
    text = draw(judged(without(truck(3), "1881", 1)))
    assert "No alarms" not in text and "Alarms unknown: no good B2V_ST1" in text


def test_a_charger_shows_commanded_against_actual():
    text = draw("charger")
    assert re.search(r"commanded 320\.1 V +actual 319\.9 V", text) and re.search(
        r"commanded 58\.2 A +actual 58\.0 A", text
    )
    assert "working" in text


def test_many_devices_get_a_row_each_and_panels_where_they_fit():
    text = draw("station")
    assert len(re.findall(r"simple.* 51 % +27\.5 V", text)) == 8
    assert re.search(r"CRITICAL +L1 +simple 7 +#2 Cell undervoltage, cell 8", text)
    assert re.search(r"obc +319\.9 V +58\.0 A .*320\.1 V 58\.2 A +working", text)
    assert draw("station", size=(160, 70)).count("╭") == 9


@pytest.mark.parametrize("view", VIEWS)
def test_no_view_and_no_size_hides_an_alarm(view):
    assert "CRITICAL" in draw("truck", view) and "CRITICAL" in draw("truck", view, (20, 3))


def test_with_no_match_it_shows_the_ids_that_it_sees():
    assert re.search(r"(?s)none matches.*0x123 +50 +10\.0/s .*CA FE", draw("foreign"))


def test_a_link_that_is_down_says_what_stands_in_the_way():
    status = Status({"can0": BusStatus(None, "normal mode", "Bring it up: sudo ip link")})
    text = draw(judged(simple_pack(3), note(3.0, "link_down")), status=status)
    assert "LINK DOWN on can0" in text and "sudo ip link" in text


def test_a_wrong_period_shows_its_remedy():
    assert "--cycle BATT_ST=100" in " ".join(draw(judged(simple_pack(5, cycles=(0.1, 0.1, 0.1)))).split())


def test_the_whole_truck_fits_160_by_50_and_the_weak_cell_is_marked():
    text = draw("truck", "cells", (160, 50))
    rows = re.findall(r"^CSC \d+ +((?:\d{4}[▲▼]? *){24})$", text, re.MULTILINE)
    assert len(rows) == 16 and rows[13].split()[10] == "3100▼"
    assert "lowest 3100 mV (CSC 14 #11)" in text and text.count(" 26 ") > 60 and "more\n1 overview" not in text


def test_a_smaller_terminal_scrolls_to_the_weak_cell():
    assert "3100▼" not in draw("truck", "cells") and "3100▼" in draw("truck", "cells", scroll=20)


def test_unswept_and_stale_cells_do_not_pass_for_data():
    assert re.search(r"(?s)30 of 384 read.*CSC 3( +-){24}", draw(judged(truck(1)), "cells", (160, 50)))
    assert re.search(r"(?s)0 of 384 read.*3286\?", draw(judged(without(truck(60), "18C1", 13)), "cells", (160, 50)))


def test_a_small_pack_lists_each_cell():
    text = draw("jk", "cells")
    assert re.search(r" 1 +3300▼ +-7\.5", text) and re.search(r"16 +3315▲ +\+7\.5", text)


def test_signals_filter_and_unknown_ids():
    text = draw("truck", "signals", filter="st2 so")
    assert re.search(r"SOC +38\.0 +%", text) and "SOH" in text and "PackCurrent" not in text
    assert re.search(r"Life +\* +\d+", draw("truck", "signals", filter="life"))
    assert re.search(r"Chemistry +3 .*LFP", draw("truck", "signals", filter="chem"))
    assert re.search(r"0x18AABBCC +200 +10\.0/s .*01 02", draw("truck", "signals", filter="aabb"))


def test_timing_has_the_statistics():
    snapshot = judged([(time, f"2F4#{BATT_ST}") for time in (0, 0.0181, 0.0381, 0.0601, 0.1001)], profiles=["simple"])
    assert re.search(
        r"BATT_ST +0x2F4 +5 +20 +25\.0 +18\.1 +40\.0 +8\.8 +1 +[·█]{9}", draw(snapshot, "timing", (100, 24))
    )


def test_an_alarms_event_keeps_the_readings():
    assert re.search(
        r"8\.0\d\d s +CRITICAL +Cell overvoltage, CSC 5 #6: raised.*\n +SOC 38\.0 %, 632\.7 V", draw("truck", "events")
    )


def test_trends_keep_a_spike_and_say_when():
    text = draw(
        judged(changed(simple_pack(400), "2F4", "1301102733006400", 90, 90.02), keep_trends=True), "trends", (80, 40)
    )
    assert re.search(r"600\.0 A┤ +█+\n", text) and re.search(r"Current +56\.7 A +0\.001 s +600\.0 A +90\.001 s", text)


def test_no_second_falls_between_a_charts_columns():
    for second in range(600):
        buckets = [Bucket(time, 0, int(time == second)) for time in range(600)]
        assert max(high for _, high in ranges_by_column(buckets, 0, 600, 69)) == 1


def test_foreign_text_stays_text():
    assert r"[b]\x1b[2J\x07<i>&1" in draw("hostile")


def test_keys():
    assert parse_keys("2\x1b[B\x1bOA\x1b[6~\x1b\r\x7f") == [
        "2",
        "down",
        "up",
        "page_down",
        "escape",
        "enter",
        "backspace",
    ]
    typed = list("2\xe0P\0Q\x03")
    assert read_windows_keys(lambda: typed, lambda: typed.pop(0), 0) == ["2", "down", "page_down", "interrupt"]


def test_typing_a_filter_does_not_quit_or_pause():
    controls = Controls()
    assert [controls.press(key) for key in [*"/qp1", "enter", "q"]] == [None] * 5 + [Action.QUIT]
    assert (controls.view, controls.filter, controls.paused) == ("signals", "qp1", False)


@pytest.mark.parametrize("view", VIEWS)
def test_alarms_unknown_stands_beside_an_alarm_that_is_known(view):
    text = draw(judged(without(truck_alarm(truck(3), 57, 1, 1, 3), "1880", 1), keep_trends=True), view)
    assert "Smoke" in text and "Alarms unknown" in text
