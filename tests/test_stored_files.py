"""Files in every format version that users may have kept. Add to tests/stored, and never change what is there."""

import pytest
from support import ROOT, checked

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize("suffix", ["log", "asc", "trc", "blf"])
def test_a_recording_of_format_1(suffix):
    result = checked(STORED / f"recording-1.{suffix}", "--profile", "simple")
    assert (result["frames"], result["skipped_lines"], result["devices"][0]["summary"]["soc"]) == (4, 0, 51)
    assert [(each["lost"], each["remote_frames"]) for each in result["channels"]] == [(3, 1), (0, 0)]
    assert result["findings"][0]["text"] == "bus errors: bus-off, link down"
    assert result["unknown_ids"][0]["data"] == bytes(range(12)).hex().upper()


def test_a_profile_of_format_1():
    result = checked("-", "--profile", STORED / "profile-1.toml", input="100#A08C14F6FF020000\n")
    assert (result["devices"][0]["summary"]["current"], result["findings"][0]["severity"]) == (1.0, "critical")
