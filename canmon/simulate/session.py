"""A battery and a charger that go through whole charging sessions."""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from random import Random

from canmon.errors import CanmonError
from canmon.frame import EXTENDED, Frame
from canmon.protocol.database import load_database
from canmon.protocol.message import Message
from canmon.protocol.profile import CHARGER, Profile
from canmon.protocol.session import SessionRules
from canmon.protocol.signal import Signal
from canmon.simulate.bindings import Binding, bind, in_signal_units
from canmon.simulate.encoder import Encoder
from canmon.simulate.faults import Fault, cycle_of
from canmon.simulate.kinds import CHANNEL
from canmon.simulate.pack import WEAK_CELL, Pack
from canmon.simulate.script import Stage, read_script
from canmon.simulate.session_faults import slowed
from canmon.simulate.transfers import in_packets

_USUAL_CHARGE, _SHORTEST_CHARGE, _LONGEST_CHARGE = 20.0, 2.0, 600.0
_PAUSE = 6.0  # between two vehicles
_SETTLING = 2.0  # around each fault
_TARGET_SOC = 80.2
_RAMP_SECONDS = 1.0
_MODEL_STEP = 0.1
_STAGGER = 0.004  # between the first frames of a stage's messages
_JITTER = 0.03
_ONE_FRAME = ("late", "checksum", "counter", "length", "range", "transport")
_THROUGHOUT = ("missing", "wrong_period", "weak_cell", "alarm", "sequence")


class SimulatedSessions:
    """A finite run is filled with whole sessions. A fault goes into the first that begins after its `start`."""

    def __init__(
        self, profile: Profile, rules: SessionRules, faults: Iterable[Fault], random: Random, duration: float
    ) -> None:
        self._profile = profile
        self._rules = rules
        self._random = random
        self._stages = read_script(profile)
        self._pack = Pack(profile.simulation, random)
        self._demand = self._output = self._kwh = 0.0
        self._is_flowing = False
        bindings = bind(profile, self._pack) | self._session_bindings()
        layouts = zip(profile.messages.values(), load_database(profile.database_path).messages, strict=True)
        self._encoders = {message: Encoder(message, layout, bindings) for message, layout in layouts}
        self.ids = {message: (message.id, message.extended) for message in profile.messages.values()}
        self._coming = iter(faults)
        self._next_fault = next(self._coming, None)
        self._faults = self._faults_due(0.0)
        self._duration = duration
        self._spoils_transfer = False
        self._first_charge = self._charge_seconds()

    def _session_bindings(self) -> dict[Signal, Binding]:
        prefix = "" if self._profile.kind == CHARGER else "charger_"
        by_role: dict[str, Binding] = {
            "current": lambda _: -self._output,
            "current_command": lambda _: self._demand,
            f"{prefix}current": lambda _: self._output,
            f"{prefix}voltage": lambda _: self._pack.voltage + 0.4 if self._is_flowing else 0.0,
        }
        bindings = {
            quantity.signal: in_signal_units(quantity, binding)
            for role, binding in by_role.items()
            for quantity in self._profile.roles.get(role, [])[:1]
        }
        if self._rules.energy_total:
            bindings[self._rules.energy_total] = lambda _: self._kwh
        return bindings

    def _faults_due(self, time: float) -> list[Fault]:
        due = []
        while self._next_fault and self._next_fault.start <= time:
            due.append(self._next_fault)
            self._next_fault = next(self._coming, None)
        return due

    def _charge_seconds(self) -> float:
        passing = [fault.seconds + _SETTLING for fault in self._faults if fault.kind not in _THROUGHOUT]
        needed = sum(passing) + _SETTLING + 3 * _SETTLING * any(f.kind == "wrong_period" for f in self._faults)
        if math.isinf(self._duration):
            return max(needed, _USUAL_CHARGE)
        fixed = sum(stage.seconds or 0 for stage in self._stages) + _MODEL_STEP
        delay = sum(fault.seconds for fault in self._faults if fault.kind == "sequence")
        if self._faults and self._duration < (least := fixed + delay + needed):
            raise CanmonError(
                f"{self._duration:g} s is too short for those faults to show. Give --duration {math.ceil(least)}."
            )
        sessions = math.ceil(self._duration / (fixed + _LONGEST_CHARGE + _PAUSE))
        return max(_SHORTEST_CHARGE, (self._duration - delay + _PAUSE) / sessions - _PAUSE - fixed)

    def __iter__(self) -> Iterator[Frame]:
        return in_packets(self._sessions(), self._is_long, lambda _: self._spoils_transfer)

    def _is_long(self, frame: Frame) -> bool:
        return len(frame.data) > 8 and self._profile.j1939 is not None

    def _sessions(self) -> Iterator[Frame]:
        time, charge = 0.0, self._first_charge
        while True:
            self._begin(charge)
            due: dict[Message, float] = {}
            raws: dict[str, int] = {}
            kinds = {fault.kind: fault for fault in self._faults}
            for stage, following in zip(self._stages, [*self._stages[1:], None], strict=True):
                seconds = stage.seconds or charge
                if "sequence" in kinds and following and following.messages[0] is kinds["sequence"].message:
                    seconds += kinds.pop("sequence").seconds
                raws |= stage.raws_on_alarm if "alarm" in kinds and stage.raws_on_alarm else stage.raws
                due = {m: due.get(m, time + _STAGGER * (index + 1)) for index, m in enumerate(stage.messages)}
                yield from self._play(stage, time, time + seconds, due, raws)
                time += seconds
            time += _PAUSE
            self._faults = self._faults_due(time)
            charge = self._charge_seconds() if math.isinf(self._duration) else charge
            self._pack.replace()

    def _begin(self, charge_seconds: float) -> None:
        """The pack arrives so full that it reaches its target as the time is up."""
        pack = self._pack
        capacity = pack.remaining_ah / pack.soc * 100
        pack.soc = max(20.0, _TARGET_SOC - abs(pack.usual_current) * charge_seconds / 36 / capacity)
        if any(fault.kind == "weak_cell" for fault in self._faults):
            pack.cells.shift(self._random.randrange(len(pack.cells)), WEAK_CELL)
        pack.advance(pack.seconds)
        self._kwh = 0.0

    def _in_turn(self, start: float, end: float) -> list[Fault]:
        passing = [fault for fault in self._faults if fault.kind not in _THROUGHOUT]
        pause = (end - start - sum(fault.seconds for fault in passing)) / (len(passing) + 1)
        scheduled = []
        for fault in passing:
            scheduled.append(replace(fault, start=start + pause))
            start += pause + fault.seconds
        return scheduled

    def _play(
        self, stage: Stage, start: float, end: float, due: dict[Message, float], raws: dict[str, int]
    ) -> Iterator[Frame]:
        self._is_flowing = stage.seconds is None
        self._demand = self._output = 0.0
        faults = [replace(f, start=0, seconds=math.inf) for f in self._faults if f.kind in ("missing", "wrong_period")]
        faults += self._in_turn(start, end) if self._is_flowing else []
        queue = sorted((time, index) for index, time in enumerate(due.values()))
        messages, modelled = list(due), start
        while queue[0][0] < end:
            time, index = queue[0]
            message = messages[index]
            if self._is_flowing and time - modelled >= _MODEL_STEP:
                self._charge(time - modelled, min(time - start, end - time))
                modelled = time
            active = {f.kind: f for f in faults if f.message in (None, message) and _is_active(f, time)}
            if not active.keys() & {"missing", "timeout", "silence"}:
                faults = [f for f in faults if not (f.kind in _ONE_FRAME and active.get(f.kind) is f)]
                self._spoils_transfer = "transport" in active
                data = self._payload(message, raws, active)
                yield Frame(round(time, 6), CHANNEL, message.id, EXTENDED * message.extended, data)
            gap = slowed(message, self._rules) if active.keys() & {"late", "wrong_period"} else cycle_of(message)
            due[message] = time + gap * self._random.uniform(1 - _JITTER, 1 + _JITTER)
            heapq.heapreplace(queue, (due[message], index))

    def _charge(self, step: float, from_either_end: float) -> None:
        self._pack.advance(self._pack.seconds + step)
        self._demand = abs(self._pack.usual_current)
        self._output = min(self._demand, abs(self._pack.current)) * min(1.0, from_either_end / _RAMP_SECONDS)
        self._kwh += self._pack.voltage * self._output * step / 3.6e6

    def _payload(self, message: Message, raws: dict[str, int], faults: dict[str, Fault]) -> bytes:
        encoder = self._encoders[message]
        encoder.sent += "counter" in faults
        own = {signal.name: raws[signal.name] for signal in message.signals if signal.name in raws}
        data = encoder.next_payload(own | {name: raw for f in faults.values() for name, raw in f.overrides.items()})
        if "checksum" in faults and message.checksum:
            index = message.checksum.signal.first_byte
            data = data[:index] + bytes([data[index] ^ 0x5A]) + data[index + 1 :]
        if "length" in faults:
            return data[: (message.min_length or message.full_length) - 1]
        return data[: self._list_length(message)]

    def _list_length(self, message: Message) -> int | None:
        """A list of cells or probes is as long as the pack."""
        for array, readings in ((self._profile.cells, self._pack.cells), (self._profile.probes, self._pack.probes)):
            if array and not array.page and message.short_frames:
                last = array.slots[: len(readings)][-1].signal
                if last.message == message.name:
                    return last.end_byte
        return None


def _is_active(fault: Fault, time: float) -> bool:
    return fault.start <= time and (fault.kind in _ONE_FRAME or time <= fault.start + fault.seconds)
