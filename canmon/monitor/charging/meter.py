"""A session's SOC and energy."""

from canmon.protocol.message import Message
from canmon.protocol.profile import CHARGER, Profile, Quantity
from canmon.protocol.session import SessionRules
from canmon.protocol.share import Share
from canmon.protocol.signal import Signal

_LONGEST_GAP = 1.0  # across a longer one, nobody knows what was delivered
_WATT_SECONDS_IN_A_KWH = 3.6e6


class Meter:
    def __init__(self, profile: Profile, rules: SessionRules) -> None:
        self.soc_start: float | None = None
        self.soc_end: float | None = None
        self._rules = rules
        self._messages = profile.messages
        self._socs = profile.roles.get("soc", [])
        prefix = "" if profile.kind == CHARGER else "charger_"
        self._outputs = [each for role in ("voltage", "current") for each in profile.roles.get(prefix + role, [])[:1]]
        self._payloads: dict[str, bytes] = {}
        self._valid: set[Signal] = set()  # those whose `valid_after` has held
        self._stated_kwh: float | None = None
        self._summed_kwh: float | None = None
        self._watts = 0.0
        self._watts_are_known = False
        self._measured_at = 0.0

    def energy_kwh(self, has_times: bool) -> float | None:
        if self._stated_kwh is not None:
            return self._stated_kwh
        return round(self._summed_kwh, 4) + 0.0 if has_times and self._summed_kwh is not None else None

    def take(self, time: float, message: Message, data: bytes) -> None:
        if self._payloads.get(message.name) != data:
            self._payloads[message.name] = data
            self._read_soc(message)
            self._watts_are_known = False
            total = self._rules.energy_total
            if total and total.message == message.name and (raw := total.raw_if_present(data)) is not None:
                self._stated_kwh = total.value(raw)
        if len(self._outputs) == 2 and self._outputs[1].signal.message == message.name:
            gap, self._measured_at = time - self._measured_at, time
            delivered = self._watts * gap / _WATT_SECONDS_IN_A_KWH if 0 < gap <= _LONGEST_GAP else 0.0
            self._summed_kwh = (self._summed_kwh or 0.0) + delivered
            if not self._watts_are_known:
                self._watts, self._watts_are_known = self._power(), True

    def _raw_of(self, signal: Signal) -> int | None:
        return signal.raw_if_present(self._payloads.get(signal.message, b""))

    def _value(self, quantity: Quantity) -> float | None:
        signal = quantity.signal
        validity = self._messages[signal.message].validity.get(signal)
        if validity and validity.valid_after and signal not in self._valid:
            if not validity.valid_after.holds(self._raw_of):
                return None
            self._valid.add(signal)
        raw = self._raw_of(signal)
        if raw is None or signal.range_problem(raw):
            return None
        return (quantity.at_full(self._raw_of) if isinstance(quantity, Share) else quantity).value(raw)

    def _power(self) -> float:
        if self._rules.energy_while and not self._rules.energy_while.holds(self._raw_of):
            return 0.0
        voltage, current = map(self._value, self._outputs)
        return (voltage or 0.0) * (current or 0.0)

    def _read_soc(self, message: Message) -> None:
        for quantity in self._socs:
            if quantity.signal.message == message.name or isinstance(quantity, Share):
                soc = self._value(quantity)
                if soc is not None:
                    self.soc_start = soc if self.soc_start is None else self.soc_start
                    self.soc_end = soc
