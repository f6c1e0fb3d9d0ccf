"""Which columns there are, and their names."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from canmon.protocol.message import Message
from canmon.protocol.profile import Profile, Route
from canmon.protocol.signal import Signal
from canmon.results.decoded import Selection

MOST_COLUMNS = 1000  # past this, only the messages that came get columns


class Device(NamedTuple):
    channel: str | None
    profile: Profile
    address: int

    @property
    def label(self) -> str:
        return self.profile.device_label(self.address)


class Columns:
    """A message that has not come has columns too, as it may yet come."""

    def __init__(self, heard: Collection[tuple[str | None, Route]], selection: Selection) -> None:
        self.selection = selection
        self.names: list[str] = []
        self.places: dict[tuple[Device, Message], dict[Signal, int]] = {}
        came = {(Device(channel, route.profile, route.address), route.message) for channel, route in heard}
        devices = sorted({device for device, _ in came}, key=lambda d: (d.channel or "", d.profile.name, d.address))
        wanted = {
            (device, message): signals
            for device in devices
            for message in device.profile.messages.values()
            if (signals := selection.signals_of(message))
        }
        if sum(map(len, wanted.values())) > MOST_COLUMNS:
            wanted = {key: signals for key, signals in wanted.items() if key in came}
        labels = Counter(device.label for device in {device for device, _ in wanted})
        for (device, message), signals in wanted.items():
            front = [device.label] if labels.total() > 1 else []
            if labels[device.label] > 1 and device.channel:
                front.insert(0, device.channel)
            self.places[device, message] = {signal: len(self.names) + index for index, signal in enumerate(signals)}
            self.names += [".".join([*front, message.name, signal.name]) for signal in signals]
