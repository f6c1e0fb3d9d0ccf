"""What to try when a bus gives nothing to show."""

from canmon.results.session import latest
from canmon.results.snapshot import ChannelSummary, Snapshot
from canmon.results.status import BusStatus, Status

QUIET_SECONDS = 3.0


def _silence(channel: ChannelSummary, bus: BusStatus) -> str:
    acknowledgement = "A battery alone on the bus may need an acknowledgement"
    if bus.mode == "listen-only":
        acknowledgement += ", which listen-only mode never gives"
    return (
        f"No frames on {channel.name}. Check the bit rate (often 250k or 500k), the wiring (CAN-H, CAN-L, ground), "
        f"the termination (60 Ω across the pair when off) and that the device is awake. {acknowledgement}."
    )


def advice(snapshot: Snapshot, status: Status) -> list[str]:
    texts = []
    ended = {session.channel for session in latest(snapshot.sessions) if session.stopped_by}
    for channel in snapshot.channels:
        bus = status.buses.get(channel.name)
        if bus and channel.link_down:
            texts.append(bus.obstacle)
        elif channel.name in ended:
            continue  # a charging port is quiet between two vehicles
        elif bus and snapshot.duration >= QUIET_SECONDS and (not channel.ids or channel.frame_rate == 0):
            texts.append(_silence(channel, bus))
    if snapshot.messages and not snapshot.devices and snapshot.duration >= QUIET_SECONDS:
        wanted = "a built-in profile" if snapshot.detected else " or ".join(snapshot.profiles)
        texts.append(f"Frames are coming, but none matches {wanted}. --profile takes the device's own DBC.")
    return list(filter(None, texts))
