import pytest
from hypothesis import given
from hypothesis import strategies as st

from canmon.sources.live import links

HEADERS = bytes.fromhex("84030000 10000000 00000000 76000000 00001801 04000000 81000000 00000000")
# From Linux 6.1, of which `ip -details link` said: can <LISTEN-ONLY> state BUS-OFF, bitrate 500000.
LINK_INFO = bytes.fromhex(
    "b0001200 08000100 63616e00 1c000300 00000000 00000000 00000000 01000000 00000000 00000000 88000200"
    "24000100 20a10700 00000000 00000000 00000000 00000000 00000000 00000000 00000000"
    "08000300 00000000 08000400 03000000 0c000500 00000000 02000000 08000600 00000000"
    "28000d00 10270000 204e0000 50c30000 a0860100 48e80100 90d00300 20a10700 00350c00 40420f00"
    "08000f00 00000000 0c001180 08000100 02000000"
)


def test_the_kernels_word_on_a_can_link_is_read():
    assert links.read_link_message(HEADERS + LINK_INFO) == links.Link(True, "can", 500_000, True, None, bus_off=True)


def test_the_kernel_answers_about_the_link_that_was_named():
    message = links.ask_kernel("lo")
    assert b"\x03\x00lo\x00" in message and links.read_link_message(message) == links.Link(True)


@given(st.integers(0, len(LINK_INFO)))
def test_an_answer_that_is_cut_gives_no_other_rate(length):
    assert links.read_link_message(HEADERS + LINK_INFO[:length]).bitrate in (None, 500_000)


@pytest.mark.parametrize(("program", "warns"), [("busybox", True), ("iproute2", False)])
def test_a_command_that_busybox_cannot_run_says_so(tmp_path, monkeypatch, program, warns):
    (tmp_path / program).touch(0o755)
    (tmp_path / "ip").symlink_to(program)
    monkeypatch.setenv("PATH", str(tmp_path))
    command = links.set_up_command("can77", links.Link(True, "can"), 250_000, listen_only=True)
    assert command.startswith("sudo ip link set can77 up type can bitrate 250000 listen-only on")
    assert ("needs iproute2" in command) == warns
