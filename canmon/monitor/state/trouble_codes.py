"""DM1's trouble codes as alarms. No profile lists them, so each gets its Alarm when it first comes."""

from canmon.protocol import dm1
from canmon.protocol.alarm import Alarm, Severity
from canmon.protocol.signal import Signal

_SEVERITIES = {int(severity): severity for severity in Severity}
_SHORTEST = 6  # the lamps and one code


class TroubleCodes:
    def __init__(self, message: str) -> None:
        self._message = message
        self._active: dict[str, Alarm] = {}

    def levels(self, data: bytes) -> list[tuple[Alarm, int]]:
        """Each code that is or was active, with its severity as its raw value: 0 once a whole DM1 lacks it."""
        levels, before = [], self._active
        self._active = {} if len(data) >= _SHORTEST else dict(before)
        for code in dm1.trouble_codes(data):
            alarm = before.get(code.signal) or Alarm(Signal(code.signal, self._message, 0, 2), code.text, _SEVERITIES)
            self._active[code.signal] = alarm
            levels.append((alarm, int(code.severity)))
        return [*((alarm, 0) for signal, alarm in before.items() if signal not in self._active), *levels]
