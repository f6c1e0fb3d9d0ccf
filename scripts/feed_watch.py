"""`canmon watch` on a virtual bus, with a sender in the same process, since that bus reaches no other.

    feed_watch.py LOG RATE SECONDS [WATCH OPTION]...

The log's frames go round at RATE a second. Each pack voltage is replaced by the time of sending, 0.1 V for 10 ms of
the monotonic clock, so that the benchmark can read off the screen how far behind it is.
"""

import sys
import threading
import time
from itertools import cycle, islice

import can
from can.interfaces import virtual

from canmon.cli import main

CHANNEL = "benchmark"
STAMP_STEP, STAMP_WRAP = 0.01, 10_000
_PACK_VOLTAGE_ID = 0x1883D0F3


def send(messages: list[can.Message], rate: int, seconds: float) -> None:
    while not virtual.channels.get(CHANNEL):  # until canmon is listening
        time.sleep(0.01)
    source, sent, began = cycle(messages), 0, time.monotonic()
    with can.Bus(CHANNEL, "virtual", ignore_config=True) as bus:
        while sent < rate * seconds:
            time.sleep(0.002)
            due = int(min(time.monotonic() - began, seconds) * rate)
            for message in islice(source, due - sent):
                if message.arbitration_id == _PACK_VOLTAGE_ID:
                    # The time that it was due, so that a sender that falls behind counts against canmon too.
                    stamp = int((began + sent / rate) / STAMP_STEP) % STAMP_WRAP
                    message.data[4:6] = stamp.to_bytes(2, "little")
                bus.send(message)
                sent += 1


if __name__ == "__main__":
    log, frames_a_second, duration, *options = sys.argv[1:]
    frames = list(islice(can.LogReader(log), 20_000))
    threading.Thread(target=send, args=[frames, int(frames_a_second), float(duration)], daemon=True).start()
    sys.argv[1:] = ["watch", "--interface", "virtual", "--channel", CHANNEL, *options]
    main()
