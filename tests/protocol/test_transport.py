"""J1939's identifiers, transport and DM1, against can-j1939 and against frames written out from the standard."""

import math
from collections import deque
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from j1939.diagnostic_messages import DTC
from j1939.j1939_21 import J1939_21
from j1939.message_id import MessageId
from j1939.parameter_group_number import ParameterGroupNumber

from canmon.frame import EXTENDED, Frame
from canmon.protocol import dm1, j1939
from canmon.protocol.alarm import Severity
from canmon.protocol.transport import MOST_OPEN, Broken, Reassembler, Whole
from canmon.simulate.transfers import in_packets

RTS, CTS, ACK = "1CEC56F4#10090002FF001100", "1CECF456#110201FFFF001100", "1CECF456#13090002FF001100"
FIRST, SECOND = "1CEB56F4#012513A00F731161", "1CEB56F4#020000FFFFFFFFFF"
BCS = Whole(0x1C1156F4, bytes.fromhex("2513A00F7311610000"))


def ended(*frames, until=0):
    """A frame is "ID#DATA"; a number between them is a pause in seconds."""
    reassembler, time, outcomes = Reassembler(), 0.0, []
    for frame in frames:
        if isinstance(frame, str):
            can_id, data = frame.split("#")
            outcomes += reassembler.take(time, int(can_id, 16), bytes.fromhex(data))
        else:
            time += frame
    return outcomes + reassembler.expire(time + until)


class Stacks:
    """can-j1939's data link layer at each address, on one bus, driven without threads."""

    def __init__(self, addresses, window):
        self.frames, self.received, self._queue = [], [], deque()
        self.layers = {address: self._layer(address, window) for address in addresses}

    def _layer(self, address, window):
        def send(can_id, extended, data, fd_format=False):
            self._queue.append((address, can_id, bytes(data)))

        def receive(priority, pgn, source, destination, timestamp, data):
            if len(data) > 8:
                self.received.append((pgn, source, destination, bytes(data)))

        return J1939_21(send, lambda: None, receive, window, None, None, lambda destination: destination == address)

    def run(self):
        while self._queue or any(layer._snd_buffer for layer in self.layers.values()):
            while self._queue:
                sender, can_id, data = self._queue.popleft()
                self.frames.append((can_id, data))
                for address, layer in self.layers.items():
                    if address != sender:
                        layer.notify(can_id, list(data), 0)
            for layer in self.layers.values():
                for transfer in layer._snd_buffer.values():
                    transfer["deadline"] = 1  # whatever it waits for is due now
                held, layer._rcv_buffer = layer._rcv_buffer, {}
                layer.async_job_thread(2)
                layer._rcv_buffer = held


def facts(whole):
    return j1939.pgn_of(whole.id), j1939.source_of(whole.id), j1939.destination_of(whole.id), whole.data


@pytest.mark.parametrize("window", [1, 3, 255])
def test_interleaved_transfers_of_another_stack_read_as_that_stack_reads_them(window):
    random = Random(window)
    for sizes in [(9, 14, 15, 1785), *(random.sample(range(9, 300), 4) for _ in range(5))]:
        stacks = Stacks([0x21, 0x22], window)
        sent = [(0x21, 0xFF, 0x11), (0x22, 0xFE, 0xCA), (0x21, 0xEF, 0x22), (0x22, 0x15, 0x21)]
        for (source, pdu_format, specific), size in zip(sent, sizes, strict=True):
            stacks.layers[source].send_pgn(0, pdu_format, specific, 6, source, list(random.randbytes(size)), 0, None)
        stacks.run()
        reassembler = Reassembler()
        ours = [facts(whole) for can_id, data in stacks.frames for whole in reassembler.take(0, can_id, data)]
        assert len(ours) == 4 and sorted(ours) == sorted(stacks.received)


@pytest.mark.parametrize("can_id, pgn, destination", [(0x181556F4, 0x1500, 0x56), (0x18FECAF4, 0xFECA, 0xFF)])
def test_another_stack_reads_the_simulators_transfers(can_id, pgn, destination):
    stacks, data = Stacks([0x56], 255), bytes(range(200))
    for frame in in_packets([Frame(0.0, None, can_id, EXTENDED, data)], lambda frame: True):
        if j1939.source_of(frame.id) == 0xF4:
            stacks.layers[0x56].notify(frame.id, list(frame.data), 0)
    assert stacks.received == [(pgn, 0xF4, destination, data)]


@given(st.integers(0, 0x1FFFFFFF).map(lambda can_id: can_id & ~(1 << 25)))  # can-j1939 knows no extended data page
def test_an_id_is_taken_apart_as_another_stack_does(can_id):
    theirs, group = MessageId(can_id=can_id), ParameterGroupNumber()
    group.from_message_id(theirs)
    pgn, destination = (group.value, 255) if group.is_pdu2_format else (group.value & ~0xFF, group.pdu_specific)
    parts = (j1939.priority_of(can_id), j1939.pgn_of(can_id), j1939.source_of(can_id), j1939.destination_of(can_id))
    assert parts == (theirs.priority, pgn, theirs.source_address, destination)
    assert j1939.make_id(*parts) == can_id


@pytest.mark.parametrize(
    "frames",
    [
        (RTS, CTS, FIRST, SECOND, ACK),
        (RTS, FIRST, SECOND),  # a log of one direction
        (RTS, CTS, SECOND, "1CECF456#110101FFFF001100", FIRST, ACK),
        (RTS, "1CEB56F4#01AAAAAAAAAAAAAA", FIRST, SECOND, SECOND, FIRST),
        (RTS, 1.2, "1CECF456#1100FFFFFF001100", 1.2, CTS, 1.2, FIRST, 1.2, SECOND),  # a hold
        (SECOND, ACK, CTS, "1CECF456#FF03FFFFFF001100", RTS, FIRST, SECOND),  # the log began within a transfer
        (RTS, "1CEB56F4#00AAAAAAAAAAAAAA", "1CEB56F4#03AAAAAAAAAAAAAA", FIRST, "1CEB56F4#020000"),
        (RTS, "1CECF456#FF01FFFFFF000600", "1CEB56F5#01AAAAAAAAAAAAAA", FIRST, SECOND),  # of others
    ],
)
def test_a_message_is_delivered_once(frames):
    assert ended(*frames, until=10) == [BCS]


@pytest.mark.parametrize(
    "frames, why",
    [
        ((RTS, 1.3), "nothing more came for 1250 ms; its RTS was never answered"),
        ((RTS, CTS, FIRST, 1.3, SECOND), "nothing more came for 1250 ms; packet 2 of 2 is absent"),
        ((RTS, CTS, SECOND, ACK, FIRST), "acknowledged, so the capture lost it and not the bus; packet 1 of 2"),
        ((RTS, "1CECF456#FF01FFFFFF001100", FIRST, SECOND), "aborted by the receiver (0x56), reason: busy"),
        ((RTS, FIRST, "1CEC56F4#FFFFFFFFFF001100"), "aborted by the sender (0xF4), reason: 255; packet 2"),
        ((RTS, FIRST, RTS, SECOND), "replaced by a new RTS; packet 2"),
        ((RTS, FIRST, "1CEB56F4#0200", 2), "packet 2 of 2 is absent"),
        ((RTS, CTS, SECOND, "1CECF456#110201FFFF000600", FIRST, SECOND, 2), "packet 1 of 2"),  # an RTS was missed
        (("1CEC56F4#10080002FF001100", FIRST, SECOND), "8 bytes, expected 9 to 1785"),
        (("1CEC56F4#10FA06FFFF001100",), "1786 bytes, expected 9 to 1785"),
        (("1CEC56F4#10090003FF001100", FIRST, SECOND), "3 packets for 9 bytes, expected 2"),
    ],
)
def test_a_broken_transfer_gives_no_value_and_says_why(frames, why):
    (broken,) = ended(*frames)
    assert isinstance(broken, Broken) and broken.id == BCS.id and why in broken.why


def test_a_hole_is_not_filled_from_a_transfer_whose_announcement_was_missed():
    packets = ["1CEBFF21#01AAAAAAAAAAAAAA", "1CEBFF21#03AAAAAAAAAAAAAA"]
    (broken,) = ended("1CECFF21#20150003FF11FF00", *packets, *(f"1CEBFF21#0{n}{'BB' * 7}" for n in (1, 2, 3)), 2)
    assert "packet 2 of 3" in broken.why
    assert ended(RTS, CTS, "1CEB56F4#02AAAAFFFFFFFFFF", CTS, FIRST, SECOND) == [BCS]


def test_open_transfers_are_capped():
    starts = [f"1CEC{pair:04X}#10090002FF001100" for pair in range(MOST_OPEN + 5)]
    assert len(ended(*starts)) == 5


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0x1CEC56F4, 0x1CECF456, 0x1CEB56F4, 0x1CECFFF4, 0x1CEBFFF4]),
            st.binary(max_size=8) | st.sampled_from([bytes.fromhex(f[9:]) for f in (RTS, CTS, ACK, FIRST, SECOND)]),
        ),
        max_size=40,
    )
)
def test_each_announcement_ends_exactly_once(frames):
    reassembler = Reassembler()
    outcomes = [outcome for can_id, data in frames for outcome in reassembler.take(0, can_id, data)]
    announced = [1 for can_id, data in frames if can_id >> 16 == 0x1CEC and len(data) == 8 and data[0] in (0x10, 0x20)]
    assert len(outcomes + reassembler.expire(math.inf)) == len(announced)


@given(st.integers(1, 0x7FFFE), st.integers(0, 31), st.integers(0, 127))
def test_a_trouble_code_reads_as_another_stack_wrote_it(spn, fmi, count):
    (code,) = dm1.trouble_codes(b"\x00\xff" + DTC(spn=spn, fmi=fmi, oc=count).dtc.to_bytes(4, "little") + b"\xff\xff")
    assert code.signal == f"SPN{spn}_FMI{fmi}" and code.text.startswith(f"SPN {spn} FMI {fmi}")


@pytest.mark.parametrize(
    "payload, codes",
    [
        ("00FF00000000FFFF", []),
        ("FFFFFFFFFFFFFFFF", []),
        ("00FFA80001", []),
        ("", []),
        ("00FFA8000103FFFF", [("SPN168_FMI1", Severity.WARNING)]),
        ("F7FFA8000103FFFF", [("SPN168_FMI1", Severity.MAJOR)]),
        ("10FFA800010300F0E201A8000104", [("SPN168_FMI1", Severity.CRITICAL), ("SPN520192_FMI2", Severity.CRITICAL)]),
        ("14FF00000000FFFF", [("AmberLamp", Severity.MAJOR), ("RedStopLamp", Severity.CRITICAL)]),
    ],
)
def test_the_lamps_give_the_severity(payload, codes):
    assert [code[:2] for code in dm1.trouble_codes(bytes.fromhex(payload))] == codes


def test_a_code_in_an_older_order_shows_its_bytes():
    assert "A8 00 01 83" in dm1.trouble_codes(bytes.fromhex("00FFA8000183FFFF"))[0].text
