"""`profiles --draft`, on databases written in the manners of different makers."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from measure_draft import score

from canmon.protocol.draft.writer import draft_profile
from canmon.protocol.registry import find_profile


def database(messages):
    """Each signal is "Name bits scale unit", with a comment and a value table after | if it has them."""
    body, tail = ['VERSION ""', "BU_: BMS"], []
    for can_id, (message, signals) in enumerate(messages.items(), 0x100):
        body.append(f"BO_ {can_id} {message}: 64 BMS")
        start = 0
        for signal in signals:
            form, comment, labels = (*signal.split("|"), "", "")[:3]
            name, bits, scale, *unit = form.split()
            body.append(f' SG_ {name} : {start}|{bits}@1+ ({scale},0) [0|0] "{"".join(unit)}" Vector__XXX')
            tail += [f'CM_ SG_ {can_id} {name} "{comment}";'] * bool(comment)
            tail += [f"VAL_ {can_id} {name} {labels} ;"] * bool(labels)
            start += int(bits)
    return "\n".join(body + tail) + "\n"


@pytest.fixture
def drafted(write):
    def saved_and_loaded(messages, encoding="utf-8"):
        path = write(database(messages).encode(encoding), "pack.dbc")
        text = draft_profile(path)
        write(text, "pack.toml")
        return find_profile(str(path)), text

    return saved_and_loaded


def roles_of(profile):
    return {role: quantities[0].signal.name for role, quantities in profile.roles.items()}


def alarms_of(profile):
    return {
        alarm.signal.name: {
            raw: alarm.severity(raw).word for raw in range(4) if raw <= alarm.signal.ones and alarm.severity(raw)
        }
        for message in profile.messages.values()
        for alarm in message.alarms
    }


def test_english_names_among_a_vehicles_other_signals(drafted):
    profile, text = drafted(
        {
            "MCU_Motor": ["Voltage 16 0.1 V", "Current 16 0.1 A", "MotorTemp 8 1 degC", "Speed 16 1 rpm"],
            "BMS_1": ["Pack_Open_Voltage 16 0.1 V", "Pack_Inst_Voltage 16 0.1 V", "Pack_Current 16 0.1 A"],
            "BMS_2": ["StateOfCharge 8 0.5 %", "BMS_SoH 8 1 %", "Pack_CCL 16 1 A", "Pack_DCL 16 1 A", "Riso 16 1 MOhm"],
            "BMS_3": ["High_Cell_Voltage 16 0.0001 V", "High_Cell_ID 8 1", "VMIN 16 1 mV", "maxcelltemp 8 1 C"],
            "BMS_4": ["Low_Temperature 8 1 degC", "Supply_Voltage 16 0.1 V", "FaultReset 1 1", "Weak_Cell_Fault 1 1"],
        }
    )
    assert roles_of(profile) == {
        "soc": "StateOfCharge",
        "soh": "BMS_SoH",
        "voltage": "Pack_Inst_Voltage",
        "current": "Pack_Current",
        "charge_limit": "Pack_CCL",
        "discharge_limit": "Pack_DCL",
        "insulation": "Riso",
        "cell_max": "High_Cell_Voltage",
        "cell_min": "VMIN",
        "temp_max": "maxcelltemp",
        "temp_min": "Low_Temperature",
    }
    assert profile.roles["cell_max"][0].at.name == "High_Cell_ID"
    assert profile.roles["insulation"][0].value(2) == 2000
    assert alarms_of(profile) == {"Weak_Cell_Fault": {1: "major"}}
    assert '\n# voltage = "Pack_Open_Voltage"' in text
    assert "CONFIRM the sign of the current" in text


@pytest.mark.parametrize("encoding", ["utf-8", "gbk"])
def test_chinese_comments_and_value_tables(drafted, encoding):
    profile, _ = drafted(
        {
            "M1": ["S_a 16 0.1 V|电池总电压", "S_b 16 0.1 A|电池总电流，充电为正", "S_c 8 1 %|荷电状态||"],
            "M2": ["S_d 16 1 mV|最高单体电压", "S_e 8 1|最高单体电压编号", "S_f 16 1 mV|最低单体电压"],
            "M3": ['S_g 8 1 ℃|最高温度|255 "无效"', "S_h 16 0.1 A|最大允许放电电流", "S_j 16 0.1 V|额定电压"],
            "M4": [
                'S_k 2 1|单体过压|0 "正常" 1 "轻微" 2 "严重" 3 "无效"',
                'S_l 2 1|主继电器|0 "断开" 1 "闭合" 2 "粘连"',
            ],
            "M5": [f"X{n} 16 1 mV|单体电压{n}" for n in range(1, 13)],
        },
        encoding,
    )
    assert roles_of(profile) == {
        "voltage": "S_a",
        "current": "S_b",
        "soc": "S_c",
        "cell_max": "S_d",
        "cell_min": "S_f",
        "temp_max": "S_g",
        "discharge_limit": "S_h",
    }
    assert profile.roles["current"][0].value(100) == -10.0
    assert profile.roles["cell_max"][0].at.name == "S_e"
    assert profile.roles["temp_max"][0].value(255) is None
    assert alarms_of(profile) == {"S_k": {1: "warning", 2: "critical"}, "S_l": {2: "critical"}}
    assert [slot.signal.name for slot in profile.cells.slots] == [f"X{n}" for n in range(1, 13)]


def test_cells_whose_names_repeat_in_each_message_keep_pack_order(drafted):
    cells = ["Cell1 16 1", "Cell2 16 1"]
    profile, text = drafted({"Cells10": cells, "Cells2": cells, "Other": ["Cell1Balancing 1 1"]})
    assert [f"{slot.signal.message}.{slot.signal.name}" for slot in profile.cells.slots] == [
        *("Cells2.Cell1", "Cells2.Cell2", "Cells10.Cell1", "Cells10.Cell2")
    ]
    assert profile.cells.slots[0].value(3300) == 3.3
    assert "CONFIRM: it has no unit" in text


def test_a_database_of_something_else_gets_no_roles(drafted):
    profile, text = drafted({"Body": ["WheelSpeed1 16 1 km/h", "WheelSpeed2 16 1 km/h", "Door 1 1", "Unnamed 16 1 V"]})
    assert (profile.roles, profile.cells, alarms_of(profile)) == ({}, None, {})
    assert "nothing looks like it" in text


def test_a_toml_beside_the_database_is_not_read(write):
    write("not TOML at all", "pack.toml")
    assert 'soc = "SOC"' in draft_profile(write(database({"M": ["SOC 8 1 %"]}), "pack.dbc"))


@pytest.mark.parametrize("name", ["simple", "jk", "swap", "elcon"])
def test_the_built_in_profiles_are_guessed_from_their_databases(name):
    result = score(find_profile(name))
    assert result.wrong == result.missed == []
    assert result.alarms_found >= 0.8 * result.alarms and not result.alarms_extra


_NAMES = st.lists(
    st.sampled_from(["Cell", "Max", "Volt", "Temp", "Fault", "Sn", "Frame", "Current", "1", "2", "3"]), max_size=3
)
_SIGNALS = st.builds(
    lambda words, bits, unit, comment, label: f'B{"".join(words)} {bits} 1 {unit}|{comment}|1 "{label}"',
    _NAMES,
    st.sampled_from([1, 2, 8, 16]),
    st.sampled_from(["", "V", "mV", "A", "degC"]),
    st.text("过压ab \n\x1b\x7f[]#'=", max_size=6),
    st.sampled_from(["fault", "invalid", "off", "x\x1b"]),
)


@settings(max_examples=40)
@given(st.lists(st.lists(_SIGNALS, min_size=1, max_size=8), min_size=1, max_size=3))
def test_any_draft_loads_and_holds_no_control_character(tmp_path_factory, messages):
    path = tmp_path_factory.mktemp("draft") / "it's a 电池.dbc"
    path.write_text(database({f"M{n}": signals for n, signals in enumerate(messages)}), "utf-8")
    text = draft_profile(path)
    path.with_suffix(".toml").write_text(text, "utf-8")
    assert find_profile(str(path.with_suffix(".toml"))).database_path == path
    assert text.replace("\n", "").isprintable()
