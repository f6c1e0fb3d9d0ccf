"""Does a device that only answers still answer?"""

import math
from dataclasses import dataclass, field
from functools import partial

from canmon.monitor.checks.base import Check
from canmon.monitor.ledger import Key, Ledger
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.message import MessageState
from canmon.protocol.pace import Request
from canmon.results.findings import KINDS


@dataclass
class _Wait:
    """The requests for one message since its last reply."""

    request: Request
    since: float
    requests: int = 0
    deadline: float = math.inf


@dataclass(eq=False)
class _Outage:
    """Messages that go unanswered for one cause: all those of a device that has stopped, or else just one."""

    since: float
    deadline: float
    last_heard: float | None  # set where the whole device has stopped
    messages: list[MessageState] = field(default_factory=list)


class PollingCheck(Check):
    """Only a message that was answered before can time out: a BMS need not know every command."""

    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        return bool(device.profile.request_ids)

    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        self._waits: dict[MessageState, _Wait] = {}
        self._outages: dict[MessageState, _Outage] = {}

    def on_first_frame(self, message: MessageState, time: float) -> None:
        if request := message.message.request:
            self.device.values.on_request[message.message.name] = partial(self._take_request, message, request)
            message.listen(lambda data, time: self._take_reply(message, time))
            message.defect_listeners.append(lambda kind, data, time, problem: self._take_reply(message, time))

    def _take_request(self, message: MessageState, request: Request, time: float) -> None:
        if message in self._outages:
            return
        wait = self._waits.setdefault(message, _Wait(request, time))
        wait.requests += 1
        if wait.requests >= request.unanswered and math.isinf(wait.deadline):
            wait.deadline = time + request.wait
            self.timer.set(wait.deadline)

    def on_time(self, now: float) -> None:
        for message, wait in sorted(self._waits.items(), key=lambda item: item[1].deadline):
            if wait.deadline > now:
                self.timer.set(wait.deadline)
                return
            lost = self.device.losses.frames_between(wait.since, now)  # each may have been a reply
            if wait.requests - lost >= wait.request.unanswered:
                self._time_out(message, self._waits.pop(message))
            elif math.isinf(lost):
                del self._waits[message]
            else:
                wait.deadline = math.inf

    def _time_out(self, message: MessageState, wait: _Wait) -> None:
        last_heard = self.device.liveness.last_heard
        # The device's last replies belong to the round in which this message first went unanswered.
        is_whole = last_heard <= wait.since + (wait.deadline - wait.since) / wait.requests
        outage = next((o for o in self._outages.values() if is_whole and o.last_heard == last_heard), None)
        if outage is None:
            outage = _Outage(wait.since, wait.deadline, last_heard if is_whole else None)
            if self._is_sleep(outage):
                self.ledger.announce("sleep", self.device.subject, wait.deadline, "Went to sleep")
        outage.messages.append(message)
        self._outages[message] = outage
        self.device.values.unanswered.add(message.message.name)
        if not self._is_sleep(outage):
            text = f"timeout: {wait.requests} requests in a row got no reply"
            self.ledger.announce("timeout", message.subject, wait.deadline, text, KINDS["timeout"].severity)

    def _is_sleep(self, outage: _Outage) -> bool:
        return outage.last_heard is not None and self.device.settings.allow_sleep

    def _take_reply(self, message: MessageState, time: float) -> None:
        self._waits.pop(message, None)
        self.device.values.unanswered.discard(message.message.name)
        if not self._outages:
            return
        whole = (outage for outage in self._outages.values() if outage.last_heard is not None)
        outage = self._outages.get(message) or next(whole, None)
        if outage is None:
            return
        # Each message of a device that is back gets its full number of requests again.
        for each in outage.messages:
            del self._outages[each]
        seconds = time - outage.since
        if self._is_sleep(outage):
            self.ledger.announce("wake", self.device.subject, time, f"Woke after {seconds:.1f} s")
        else:
            self.ledger.announce("recovery", message.subject, time, f"answers again after {seconds:.1f} s")
            self._record(self.ledger, outage, f"{seconds:.1f} s", seconds)

    def _record(self, ledger: Ledger, outage: _Outage, span: str, seconds: float) -> Key:
        order = list(self.device.profile.messages)
        messages = sorted(outage.messages, key=lambda message: order.index(message.message.name))
        what = "no request at all was answered" if len(messages) > 1 else "its requests got no reply"
        text = f"timeout: {what} for {span}"
        entry = ledger.record("timeout", messages[0].subject, outage.deadline, text, size=seconds)
        entry.messages.update((message.message.name, None) for message in messages)
        return Key("timeout", messages[0].message.name)

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        for outage in dict.fromkeys(self._outages.values()):
            if not self._is_sleep(outage):
                seconds = now - outage.since
                ledger.active.add(self._record(ledger, outage, f"more than {seconds:.1f} s", seconds))
