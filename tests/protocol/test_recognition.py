"""Which profile `decode` gives to frames whose IDs could be anybody's."""

import pytest
from batteries import car, growatt_frames, leaf, lv_frames, rounds
from devices import changed, every, simple_pack
from support import canmon, decoded, items_of, log_text

from canmon.protocol.picker import RoutePicker
from canmon.protocol.registry import Registry, built_in_profiles, dialects_of

BMW = every(0.1, "356#58200A000000FFFF", 3) + every(0.1, "373#0102030405060708", 3)


def frames_of(*streams):
    return [frame for item in items_of(log_text(*streams)) if isinstance(item, list) for frame in item]


def picked(*streams, profiles=(), batch=None):
    """The profiles that the frames get, and what is said of them."""
    frames, picker = frames_of(*streams), RoutePicker(Registry(profiles))
    size = batch or len(frames)
    batches = picker.read_ahead(frames[start : start + size] for start in range(0, len(frames), size))
    routes = [route for each in batches for route in picker.pick(each) if route]
    chosen = list(dict.fromkeys(route.profile for route in routes))
    return [p.name for p in chosen], " ".join(remark for p in chosen for remark in picker.remarks(p)), len(routes)


@pytest.mark.parametrize(
    "traffic",
    [
        BMW,
        every(0.1, "351#0000000000002208", 3) + every(0.04, "355#0000000000006000", 3),
        car(3, ("1DB", "1DC", "55B", "5BC")),
        [entry for can_id in ("1DB", "1DC", "55B") for entry in every(0.1, f"{can_id}#{'00' * 8}", 3)],
        car(3, ("311", "312", "313", "319")),
        every(0.1, "2F4#FFFF0000FFFF0000", 3) + every(0.1, "4F4#0000000000000000", 3),
        every(0.1, "3E5#0000000000000000", 3) + every(0.1, "3F4#0000000000000000", 3),
    ],
)
def test_a_car_gets_no_battery_names(traffic):
    assert picked(traffic, car(3))[0] == []


@pytest.mark.parametrize(
    ("traffic", "name"),
    [
        (rounds(lv_frames(), 3), "lv"),
        (rounds(lv_frames(volts=0xFF38, charge_volts=0), 3), "lv"),
        (leaf(0.3), "leaf"),
        (leaf(0.3, count=lambda n: 1), "leaf"),
        (rounds(growatt_frames(), 3), "growatt"),
        (simple_pack(1, address=3), "simple"),
    ],
)
def test_a_battery_among_a_cars_frames_is_named_from_its_first_frame(traffic, name):
    names, remarks, count = picked(traffic, car(3))
    assert (names, count) == ([name], len(traffic))
    assert "Evidence: a" in remarks


def test_where_nothing_foreign_is_about_the_ids_are_enough():
    nonsense = rounds(["351#FFFF", "355#FF00FF00", "305#00", "35F#00"], 3)
    assert picked(nonsense)[:2] == (["lv"], "Detected the profile lv. Evidence: its IDs alone.")
    assert sorted(picked(nonsense, simple_pack(1))[0]) == ["lv", "simple"]
    assert picked(nonsense, car(3))[0] == []


def test_a_named_profile_and_pasted_frames_need_no_evidence():
    assert picked(BMW, car(3), profiles=["lv"])[0] == ["lv"]
    assert [line["profile"] for line in decoded("356#9C180CFFD200", "123#00", "313#00")] == ["lv", None, "growatt"]
    assert "--profile" in canmon("decode", input=log_text(BMW, car(3))).stderr


def test_noise_that_passes_a_witness_now_and_then_is_no_battery():
    def mostly_wrong(good):
        return lambda n: good if n % 5 == 4 else f"{good[:4]}FF{0xF0 + n % 5:02X}{n % 5:02X}7F0070"

    noise = every(0.1, mostly_wrong("351#3802"), 20) + every(0.1, mostly_wrong("355#40006300"), 20)
    assert picked(noise, car(20))[0] == []


@pytest.mark.parametrize(
    ("frames", "name"),
    [
        (lv_frames(name="DY001\x1c\xfc\x08"), "lv-deye"),
        ([*lv_frames(name=""), "361#200D130DFA00F000", "363#00", "364#00"], "lv-deye"),
        ([*lv_frames(), "361#200D130DFA00F000", "363#00", "364#00"], "lv"),
        (lv_frames(name="DYNESS-L"), "lv"),
        ([*lv_frames(), "35F#001CF005FC084459"], "lv-deye-victron"),
        (lv_frames(volts=526), "lv-tenths"),
        (lv_frames(volts=526, charge_volts=0), "lv"),
        (lv_frames(volts=526, name="DISCOVER"), "lv-discover"),
        (lv_frames(name="DISCOVER"), "lv"),
        (lv_frames(volts=37248, charge_volts=4032), "lv-high-voltage"),
        (lv_frames(volts=0x8000, charge_volts=4032), "lv-high-voltage"),
        (lv_frames(volts=33000, charge_volts=3270), "lv-high-voltage"),
        (lv_frames(volts=3725, charge_volts=4032), "lv-tenths"),
        ([*lv_frames(name="", alarms="00" * 8), "354#00"], "lv-lg"),
        ([*lv_frames(alarms="00" * 8), "354#00"], "lv"),
    ],
)
def test_the_dialect_is_told_from_the_traffic(frames, name):
    for order in (frames, frames[::-1]):
        names, remarks, _ = picked(rounds(order, 3))
        assert names == [name] and "fits too" not in remarks
        assert ("Evidence of the dialect" in remarks) == (name != "lv")
    assert picked(rounds(frames, 3), profiles=["lv"])[0] == [name]
    assert picked(rounds(frames, 3), profiles=["lv-common"])[0] == ["lv-common"]


def test_the_scale_is_decided_once():
    assert picked(changed(rounds(lv_frames(), 6), "356", "1202BAFFD700", 2, 6))[0] == ["lv"]


def test_two_dialects_that_fit_are_both_named():
    names, remarks, _ = picked(rounds(lv_frames(volts=526, name="DY001"), 3))
    assert names == ["lv-tenths"] and "--profile lv-deye" in remarks


def test_a_late_name_in_a_long_log_reaches_its_first_frames():
    traffic = [*rounds(lv_frames(volts=526, name=""), 12), (10.5, f"35E#{b'DISCOVER'.hex()}")]
    assert picked(traffic, car(12, [f"{i:03X}" for i in range(16)]), batch=300)[0] == ["lv-discover"]


def test_a_live_source_is_not_held_back():
    frames = frames_of(rounds(lv_frames(), 3))
    source = iter([frames[:5], frames[5:]])
    assert next(RoutePicker(Registry()).read_ahead(source)) == frames[:5]
    assert list(source) == [frames[5:]]


def test_the_index_leads_to_every_built_in_id():
    registry = Registry()
    for profile in (each for base in built_in_profiles() for each in (base, *dialects_of(base))):
        for key in profile.routes if profile.detection.automatic else ():
            assert profile in [route.profile for route in registry.routes(key)]
