from support import canmon, checked, refusal

DATABASE = """VERSION ""
BU_: BMS
BO_ 256 Status: 8 BMS
 SG_ A1 : 0|8@1+ (0.5,0) [0|100] "%" Vector__XXX
 SG_ B1 : 8|16@1+ (0.01,0) [0|0] "V" Vector__XXX
 SG_ C1 : 24|1@1+ (1,0) [0|0] "" Vector__XXX
CM_ SG_ 256 A1 "荷电状态";
CM_ SG_ 256 B1 "总电压";
CM_ SG_ 256 C1 "单体过压";
"""
LOG = "(1.0) can0 100#A08C140100000000\n"


def test_a_draft_counts_only_once_it_is_saved(write):
    path = write(DATABASE, "pack.dbc")
    bare = canmon("decode", "--profile", path, input=LOG * 3)
    assert bare.stderr.count("--draft") == 1
    draft = canmon("profiles", path, "--draft", environment={"PYTHONIOENCODING": "ascii"})
    assert (draft.returncode, draft.stderr) == (0, "")
    assert checked("-", "--profile", path, input=LOG)["devices"][0]["summary"]["soc"] is None

    write(draft.stdout, "pack.toml")
    device = checked("-", "--profile", path, input=LOG)["devices"][0]
    assert (device["summary"]["soc"], device["summary"]["voltage"]) == (80, 52.6)
    assert device["alarms"][0]["text"] == "单体过压"
    assert "--draft" not in canmon("decode", "--profile", path, input=LOG).stderr


def test_a_draft_needs_a_database():
    assert "pack.dbc --draft" in refusal("profiles", "--draft")
    assert "Check the path" in refusal("profiles", "nowhere.dbc", "--draft")
