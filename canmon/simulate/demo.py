"""The demo's devices, sending on a virtual bus that exists only inside this process."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice

import can

from canmon.protocol.profile import Profile
from canmon.simulate.faults import now_and_then
from canmon.simulate.traffic import traffic
from canmon.simulate.transmit import transmit

CHANNEL = "demo"


@contextmanager
def demonstration(profiles: Sequence[Profile], seed: int | None) -> Iterator[None]:
    frames = traffic(profiles, [now_and_then(profile) for profile in profiles], seed=seed)
    first = list(islice(frames, 100))  # a profile that can't be simulated fails here, where that can be reported
    stopping = threading.Event()
    # Frames keep the times at which they were due, so that a busy computer adds no faults of its own.
    with can.Bus(CHANNEL, "virtual", ignore_config=True, preserve_timestamps=True) as bus:
        sender = threading.Thread(target=transmit, args=[chain(first, frames), bus, stopping.is_set], daemon=True)
        sender.start()
        try:
            yield
        finally:
            stopping.set()
            sender.join()
