"""Has enough of the device been seen for a pass to mean anything?"""

import math

from canmon.monitor.checks.base import Check
from canmon.monitor.ledger import Key, Ledger
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.message import MessageState
from canmon.protocol.message import ON_ALARM, REQUIRED
from canmon.protocol.tolerances import TIMEOUT_CYCLES

_NAMED = 6
_CYCLES_TO_LISTEN = 2
_NO_TIME = 1e-3  # frames without times are still told apart


class IncompleteCheck(Check):
    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        return device.is_always_on

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        if not final or self.device.has_only_trouble_codes:
            return
        lacking = [m for m in self._essential() if not m.count and self.device.may_send(m.message)]
        unexplained = [message for message in lacking if Key("missing", message.message.name) not in ledger.entries]
        if unexplained:
            cycles = _CYCLES_TO_LISTEN * max(message.period for message in unexplained)
            self._report(ledger, now, f"{_listed(unexplained, 'and')} never came", cycles, unexplained)
        elif lacking:
            return
        elif sum(message.count for message in self.device.heard.values()) == 1:
            self._report(ledger, now, "only one frame came", _CYCLES_TO_LISTEN * self._longest_period())
        elif carriers := self._overdue_alarm_messages():
            text = f"{_listed(carriers, 'or')} would carry the alarms, and never came"
            remedy = ", and have the host ask for it" if carriers[0].message.request else ", or have the device send it"
            self._report(ledger, now, text, 2 * self._listened(), carriers, remedy)
        elif carriers := self._unheard_for_less_than_a_cycle():
            text = f"{self._listened() * 1000:.0f} ms is too short to know that no {_listed(carriers, 'or')} is sent"
            self._report(ledger, now, text, _CYCLES_TO_LISTEN * self._longest_period(), carriers)

    def _essential(self) -> list[MessageState]:
        """The required messages that carry an alarm or a reading of the summary."""
        profile = self.device.profile
        with_readings = {quantities[0].signal.message for quantities in profile.roles.values()}
        return [
            self.device.values.message(name)
            for name, message in profile.messages.items()
            if message.presence == REQUIRED and not message.request and (message.alarms or name in with_readings)
        ]

    def _carriers(self) -> list[MessageState]:
        profile = self.device.profile
        names = [name for name, message in profile.messages.items() if message.alarms and name in profile.own_messages]
        return [self.device.values.message(name) for name in names if self.device.may_send(profile.messages[name])]

    def _listened(self) -> float:
        return max(0.0, self.device.liveness.last_heard - self.device.first_seen)

    def _longest_period(self) -> float:
        return max(message.period for message in self.device.heard.values())

    def _overdue_alarm_messages(self) -> list[MessageState]:
        """Where each is optional, one of them is enough."""
        carriers = self._carriers()
        if any(message.count or message.message.presence == ON_ALARM for message in carriers):
            return []
        arrays = (self.device.profile.cells, self.device.profile.probes)
        in_bursts = {array.page.message for array in arrays if array and array.page}
        heard = self.device.heard.values()
        rounds = max((m.count for m in heard if not (m.message.request and m.message.name in in_bursts)), default=0)
        if rounds <= TIMEOUT_CYCLES:
            return []
        patience = TIMEOUT_CYCLES * min((message.period for message in carriers), default=math.inf)
        return [m for m in carriers if not m.message.is_copy] if not _NO_TIME < self._listened() < patience else []

    def _unheard_for_less_than_a_cycle(self) -> list[MessageState]:
        """The absence of a message that is sent only on alarm says nothing until it would have come."""
        carriers = self._carriers()
        if any(message.count for message in carriers):
            return []
        return [m for m in carriers if m.message.presence == ON_ALARM and _NO_TIME < self._listened() < m.period / 2]

    def _report(
        self,
        ledger: Ledger,
        now: float,
        lack: str,
        seconds: float,
        messages: list[MessageState] | None = None,
        remedy: str = "",
    ) -> None:
        text = f"incomplete: {lack}. Listen for at least {math.ceil(seconds)} s{remedy}"
        entry = ledger.record("incomplete", self.device.subject, now, text)
        entry.first = self.device.first_seen
        entry.messages = {message.message.name: None for message in messages or ()}


def _listed(messages: list[MessageState], word: str) -> str:
    names = [message.message.name for message in messages]
    if len(names) > _NAMED:
        names = [*names[:_NAMED], f"{len(names) - _NAMED} more"]
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]
