"""Is each frame whole, and each value within its range?"""

from functools import partial

from canmon.monitor.checks.base import Check
from canmon.monitor.state.message import MessageState
from canmon.protocol.signal import Signal


class IntegrityCheck(Check):
    def on_first_frame(self, message: MessageState, time: float) -> None:
        message.defect_listeners.append(partial(self._report_defect, message))
        for signal in message.message.ranged_signals:
            message.watch(signal, partial(self._check_range, message, signal))

    def _report_defect(self, message: MessageState, kind: str, data: bytes, time: float, problem: str) -> None:
        checksum = message.message.checksum
        signal = checksum.signal.name if checksum and kind == "checksum" else None
        self.ledger.report(kind, message.subject, time, problem, signal, size=-len(data))

    def _check_range(self, message: MessageState, signal: Signal, raw: int, time: float) -> bool:
        """While a value is out of range, every frame counts."""
        problem = signal.range_problem(raw)
        if problem:
            self.ledger.report("range", message.subject, time, problem, signal.name, size=_excess(signal, raw))
        return problem is not None


def _excess(signal: Signal, raw: int) -> float:
    value = signal.value(raw) or 0
    if signal.maximum is not None and value > signal.maximum:
        return value - signal.maximum
    return (signal.minimum or 0) - value
