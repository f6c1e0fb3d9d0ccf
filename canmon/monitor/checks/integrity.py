"""Is each frame whole, and each value within its range?"""

from functools import partial

from canmon.monitor.checks.base import Check
from canmon.monitor.ledger import Key
from canmon.monitor.state.message import MessageState
from canmon.protocol.signal import Signal


class IntegrityCheck(Check):
    def on_first_frame(self, message: MessageState, time: float) -> None:
        message.defect_listeners.append(partial(self._report_defect, message))
        for signal in message.message.ranged_signals:
            message.watch(signal, partial(self._check_range, message, signal))
        for signal, validity in message.message.validity.items():
            if validity.ceiling:
                message.watch(signal, partial(self._check_ceiling, message, signal))
                other = validity.ceiling.of
                self.device.values.message(other.message).watch(other, partial(self._recheck_ceiling, message, signal))

    def _report_defect(self, message: MessageState, kind: str, data: bytes, time: float, problem: str) -> None:
        checksum = message.message.checksum
        signal = checksum.signal.name if checksum and kind == "checksum" else None
        self.ledger.report(kind, message.subject, time, problem, signal, size=-len(data))

    def _check_range(self, message: MessageState, signal: Signal, raw: int, time: float) -> bool:
        """While a value is out of range, every frame counts."""
        problem = signal.range_problem(raw)
        if problem and self.device.values.is_valid(signal):
            self.ledger.report("range", message.subject, time, problem, signal.name, size=_excess(signal, raw))
        return problem is not None

    def _check_ceiling(self, message: MessageState, signal: Signal, raw: int, time: float) -> bool:
        problem = self.device.values.ceiling_problem(signal, raw)
        if problem and not signal.range_problem(raw) and self.device.values.is_valid(signal):
            self.ledger.report("range", message.subject, time, problem, signal.name, size=signal.value(raw) or 0)
        return problem is not None

    def _recheck_ceiling(self, message: MessageState, signal: Signal, raw: int, time: float) -> None:
        """The value may have come before its ceiling. Once it is a finding, only its own frames count."""
        message.ask_again()
        own = self.device.values.raw(signal)
        if own is not None and Key("range", signal.message, signal.name) not in self.ledger.entries:
            self._check_ceiling(message, signal, own, time)


def _excess(signal: Signal, raw: int) -> float:
    value = signal.value(raw) or 0
    if signal.maximum is not None and value > signal.maximum:
        return value - signal.maximum
    return (signal.minimum or 0) - value
