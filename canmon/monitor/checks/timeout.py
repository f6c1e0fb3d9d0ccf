"""Has a message, or the whole device, stopped?"""

from canmon.monitor.checks.base import Check
from canmon.monitor.ledger import HOLD_SECONDS, Key, Ledger, Suspicion
from canmon.monitor.state.liveness import Silence, Timeout
from canmon.results.findings import KINDS

_HOLD_GAPS = 1.5  # the next gap tells a dropout from a wrong period


class TimeoutCheck(Check):
    def on_silence(self, silence: Silence) -> None:
        if self._is_sleep(silence):
            text = "Went to sleep, as it had announced" if silence.announced else "Went to sleep"
            self.ledger.announce("sleep", self.device.subject, silence.deadline, text)

    def on_timeout(self, timeout: Timeout) -> None:
        if not self._is_sleep(timeout.silence):
            self._announce(self.ledger, timeout)

    def on_wake(self, silence: Silence, time: float) -> None:
        if self._is_sleep(silence):
            self.ledger.announce("wake", self.device.subject, time, f"Woke after {time - silence.last_heard:.1f} s")
        elif any(timeout.silence for timeout in silence.timeouts):
            self._record_silence(self.ledger, silence, time, is_over=True)

    def on_return(self, timeout: Timeout, time: float) -> None:
        subject, seconds = timeout.message.subject, time - timeout.since
        if not self._is_sleep(timeout.silence):
            self.ledger.announce("recovery", subject, time, f"recovered after {seconds:.1f} s")
        if timeout.silence is None:
            text, until = _text(timeout, seconds, is_over=True), time + max(HOLD_SECONDS, _HOLD_GAPS * seconds)
            self.ledger.hold(Suspicion("timeout", subject, timeout.deadline, text, until, seconds, announced=True))

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        liveness = self.device.liveness
        undecided = list(liveness.undecided.values()) if final else []
        for timeout in undecided:
            self._announce(ledger, timeout)
        for timeout in (*liveness.timeouts.values(), *undecided):
            if timeout.silence is None:
                subject, seconds = timeout.message.subject, now - timeout.since
                ledger.record("timeout", subject, timeout.deadline, _text(timeout, seconds, False), size=seconds)
                ledger.active.add(Key("timeout", subject.message))
        if liveness.silence and not self._is_sleep(liveness.silence):
            self._record_silence(ledger, liveness.silence, now, is_over=False)

    def _is_sleep(self, silence: Silence | None) -> bool:
        return silence is not None and (silence.announced or self.device.settings.allow_sleep)

    def _announce(self, ledger: Ledger, timeout: Timeout) -> None:
        text = _text(timeout, timeout.message.limit, is_over=False)
        ledger.announce("timeout", timeout.message.subject, timeout.deadline, text, KINDS["timeout"].severity)

    def _record_silence(self, ledger: Ledger, silence: Silence, now: float, is_over: bool) -> None:
        device, seconds = self.device, now - silence.last_heard
        if len(device.heard) == 1:
            text = _text(silence.timeouts[0], seconds, is_over)
        else:
            text = f"timeout: the whole device was silent for {_span(seconds, is_over)}"
            text += ". If it was switched off, give --allow-sleep"
        entry = ledger.record("timeout", device.subject, silence.deadline, text, size=seconds)
        silent = {*entry.messages, *(timeout.message.message.name for timeout in silence.timeouts)}
        entry.messages = dict.fromkeys(name for name in device.profile.messages if name in silent)
        # Programs count on a timeout having a message.
        entry.subject = device.heard[next(iter(entry.messages))].subject
        if not is_over:
            ledger.active.add(Key("timeout", None))


def _span(seconds: float, is_over: bool) -> str:
    length = f"{seconds * 1000:.0f} ms" if seconds < 10 else f"{seconds:.1f} s"
    return length if is_over else f"more than {length}"


def _text(timeout: Timeout, seconds: float, is_over: bool) -> str:
    message = timeout.message
    if message.own_pace or not message.cycle:
        return f"timeout: silent for {_span(seconds, is_over)}, expected within {message.limit:.3g} s"
    return f"timeout: silent for {_span(seconds, is_over)}, expected every {message.cycle * 1000:g} ms"
