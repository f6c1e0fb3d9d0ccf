"""Is the bus itself sound, and has the host kept up with it?"""

import math

from canmon import bus_errors
from canmon.frame import Notice, NoticeKind
from canmon.monitor.ledger import Key
from canmon.monitor.state.channel import ChannelState
from canmon.monitor.state.losses import Budget
from canmon.results.findings import KINDS
from canmon.text import plural

_CAUSES_NAMED = 8
_LINK_DOWN = "link down"


class BusCheck:
    def __init__(self, channel: ChannelState) -> None:
        self._channel = channel
        self._ledger = channel.ledger
        self._causes: dict[str, None] = {}

    def take_error_frame(self, classes: int, data: bytes, time: float) -> None:
        self._channel.error_frames += 1
        causes = bus_errors.describe_error(classes, data)
        if bus_errors.is_overflow(classes, data):
            self._report_loss(Notice(NoticeKind.LOSS, time, text="the controller"), time)
            causes.remove("receive overflow")
        if causes:
            self._report_errors(causes, time)

    def take_notice(self, notice: Notice, now: float) -> None:
        channel, time = self._channel, now if notice.time is None else notice.time
        if notice.kind is NoticeKind.LOSS:
            self._report_loss(notice, now)
        elif notice.kind is NoticeKind.BUS_STATE:
            self._report_errors([notice.text], time)
        elif notice.kind is NoticeKind.CLOCK_STEP:
            channel.losses.add_clock_step(notice.time, now)
            self._ledger.announce("clock", channel.subject, time, notice.text)
        elif notice.kind is NoticeKind.LINK_DOWN and not channel.link_down:
            channel.losses.down_since, channel.link_problem = time, notice.text
            self._report_errors([_LINK_DOWN], time)
            self._ledger.active.add(Key("bus_error", None))
            severity = KINDS["bus_error"].severity
            self._ledger.announce("link", channel.subject, time, f"Link down: {notice.text}", severity)
        elif notice.kind is NoticeKind.LINK_UP:
            channel.losses.end_outage(time)
            channel.link_problem = ""
            self._ledger.active.discard(Key("bus_error", None))
            self._ledger.announce("link", channel.subject, time, "Link up: reconnected")
            for device in channel.devices.values():
                device.liveness.review_at(time)

    def _report_errors(self, causes: list[str], time: float) -> None:
        for cause in causes:
            if cause not in self._causes and len(self._causes) < _CAUSES_NAMED:
                self._causes[cause] = None
                if cause != _LINK_DOWN:
                    self._ledger.announce("bus_error", self._channel.subject, time, f"Bus error: {cause}")
        entry = self._ledger.record("bus_error", self._channel.subject, time, "")
        entry.text = f"bus errors: {', '.join(self._causes)}"

    def _report_loss(self, notice: Notice, now: float) -> None:
        channel = self._channel
        channel.losses.add(notice.time, Budget(notice.frames or math.inf), now)
        channel.lost += notice.frames or 1
        channel.lost_is_exact &= notice.frames is not None
        amount = f"{'' if channel.lost_is_exact else 'at least '}{plural(channel.lost, 'frame')}"
        text = f"loss: {amount} dropped{f' by {notice.text}' if notice.text else ''} before canmon could judge them"
        entry = self._ledger.report("loss", channel.subject, now, text)
        entry.text, entry.count = text, channel.lost

    def reset_statistics(self) -> None:
        self._causes = {_LINK_DOWN: None} if self._channel.link_down else {}
