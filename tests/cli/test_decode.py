"""`canmon decode`."""

import csv
import io
import json
import re
import subprocess

import pytest
from devices import BATT_ST, simple_pack
from support import CANMON, INPUTS, canmon, decoded, log_text, refusal

PASTE = "02F4 13 01 D7 11 33 XX 64 00"


@pytest.mark.parametrize(
    ("arguments", "piped"), [(PASTE.split(), ""), ([PASTE], ""), ([], PASTE), (["-"], f"2F4#{BATT_ST}\n")]
)
def test_a_frame_however_it_is_given(arguments, piped):
    done = canmon("decode", *arguments, input=piped)
    assert done.returncode == 0
    assert re.search(r"BattVolt +27\.5 V\n +BattCurr +56\.7 A\n +SOC +51 %", done.stdout)


def test_the_json_line():
    known, unknown = decoded(input="(1.5) can0 7F4#4300200000000000\n(1.6) can0 00000123#AB\n(1.7) can0 123#R\n")
    assert list(known.values())[:6] == [1.5, "can0", "0x7F4", "4300200000000000", "simple", "ALM_INFO"]
    assert list(known)[:6] == ["time", "channel", "id", "data", "profile", "message"]
    assert (known["signals"]["CellOverVolt"], known["labels"]["CellOverVolt"], known["problems"]) == (3, "general", [])
    assert known["alarms"][0] == {
        "signal": "CellOverVolt",
        "level": 3,
        "severity": "warning",
        "text": "#1 Cell overvoltage",
    }
    assert (unknown["id"], unknown["message"], unknown["signals"]) == ("0x00000123", None, {})


def test_alarms_and_problems_are_in_words():
    text = canmon("decode", "7F4#4300200000000000", "1881D0F3#0E0C010000000000", "1882D0F3#FF").stdout
    assert re.search(r"CRITICAL +level 1 +#4 Pack undervoltage", text)
    assert "bad checksum 0x0E, expected 0x0D" in text
    assert re.search(r"SOC +n/a\n.*short frame", text)


def test_an_unreadable_line_fails_but_the_rest_are_decoded():
    done = canmon("decode", "--format", "jsonl", input=f"2F4#{BATT_ST}\n2F4#123\n2F4#{BATT_ST}\n")
    assert (done.returncode, len(done.stdout.splitlines())) == (1, 2)
    assert "line 2" in done.stderr


def test_input_without_a_frame_is_not_a_success():
    assert canmon("decode", input="hello\n").returncode == 1


@pytest.mark.parametrize("option", [("--id", "2F4"), ("--message", "batt_st")])
def test_a_payload_without_an_id(option):
    payload = PASTE.split()[1:]
    assert "--id or --message" in canmon("decode", *payload).stderr
    assert decoded(*option, *payload)[0]["signals"]["BattVolt"] == 27.5


def test_a_pipe_is_decoded_as_it_comes():
    with subprocess.Popen(
        [CANMON, "decode", "--format", "jsonl"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        for soc in (51, 52):
            process.stdin.write(f"  can0  2F4   [8]  13 01 D7 11 {soc:02X} 00 64 00\n".encode())
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["signals"]["SOC"] == soc


def test_pasting_at_the_prompt(terminal):
    screen = terminal(CANMON, "decode")
    screen.wait_for("Paste frames")
    screen.press(f"{PASTE}\n")
    screen.wait_for(r"56\.7 A")
    screen.press("\x04")
    assert screen.finish() == 0


def test_a_long_file_has_a_progress_bar_on_a_terminal(terminal, write, tmp_path):
    screen = terminal(CANMON, "decode", write(log_text(simple_pack(900))), "-f", "csv", "-o", tmp_path / "out.csv")
    assert screen.finish() == 0
    assert b"100%" in screen.received


def test_a_closed_pipe_ends_it_quietly(write):
    command = [CANMON, "decode", "--profile", "simple", write(log_text(simple_pack(100)))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def csv_rows(*arguments):
    text = canmon("decode", "--format", "csv", *arguments).stdout
    assert text[0] == "\ufeff"
    return list(csv.DictReader(io.StringIO(text[1:])))


def test_csv_and_selecting_from_it():
    log = INPUTS / "candump-log.log"
    assert [(row["message"], row["value"], row["unit"]) for row in csv_rows(log, "--signal", "soc")] == [
        ("BATT_ST", "51", "%"),
        ("BATT_ST", "16", "%"),
        ("B2V_ST2", "38.0", "%"),
    ]
    assert [row["signal"] for row in csv_rows(log, "--message", "CELL_VOLT", "--signal", "Max*")] == [
        "MaxCellVolt",
        "MaxCvNO",
    ]
    assert "'SOC'" in refusal("decode", log, "--signal", "SOCC")


def test_csv_holds_no_formula_but_keeps_negative_numbers(write):
    dbc = 'BO_ 256 M: 1 X\n SG_ S : 0|8@1- (1,0) [0|0] "@SUM(A1)" X\nVAL_ 256 S -1 "=1+1" ;\n'
    (row,) = csv_rows("--profile", write(dbc, "own.dbc"), "100#FF")
    assert (row["value"], row["unit"], row["label"]) == ("-1", "'@SUM(A1)", "'=1+1")


def test_output_never_overwrites_unasked(write):
    path = write("precious", "out.csv")
    assert "--overwrite" in refusal("decode", PASTE, "--output", path)
    assert path.read_text() == "precious"
