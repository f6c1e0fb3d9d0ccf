"""One battery or charger: a profile at an address on a channel."""

import math
from collections.abc import Collection
from functools import cached_property

from canmon.monitor.charging.sessions import Sessions
from canmon.monitor.ledger import Ledger
from canmon.monitor.state.alarms import RaisedAlarm
from canmon.monitor.state.health.packs import Packs
from canmon.monitor.state.health.state import HealthState
from canmon.monitor.state.identity import Identity
from canmon.monitor.state.liveness import Liveness
from canmon.monitor.state.losses import Losses
from canmon.monitor.state.message import MessageState
from canmon.monitor.state.observer import Observer
from canmon.monitor.state.readings import Readings
from canmon.monitor.state.stamps import Stamps
from canmon.monitor.state.values import Values
from canmon.monitor.timers import Timers
from canmon.protocol import j1939
from canmon.protocol.addressing import AnyAddress
from canmon.protocol.alarm import Alarm
from canmon.protocol.message import Message
from canmon.protocol.profile import IdKey, Profile
from canmon.protocol.session import CHARGER
from canmon.results.findings import Subject
from canmon.results.settings import Settings


class DeviceState:
    def __init__(
        self,
        profile: Profile,
        address: int,
        channel: str | None,
        now: float,
        settings: Settings,
        stamps: Stamps,
        losses: Losses,
        timers: Timers,
    ) -> None:
        self.profile = profile
        self.address = address
        self.subject = Subject(channel, device=profile.device_label(address))
        # In a charging session, a battery's charger has a panel of its own.
        has_charger = profile.session_rules is not None and "charger_current" in profile.roles
        self.charger_subject = Subject(channel, device=f"{self.subject.device} charger") if has_charger else None
        self.sessions: Sessions | None = None
        self.settings = settings
        self.stamps = stamps
        self.losses = losses
        self.timers = timers
        self.first_seen = now
        self.swapped_at = -math.inf
        self.recognised = False
        self.ledger = Ledger(timers)
        self.observers: list[Observer] = []
        self.heard: dict[str, MessageState] = {}
        self.alarms: dict[Alarm, RaisedAlarm] = {}  # those that are on
        self.has_alarmed = False
        self.liveness = Liveness(profile.own_messages, now, timers, self.observers, self._announces_sleep)
        self.values = Values(profile, self.liveness, self._make_message)
        self.readings = Readings(self.values, settings)
        self.name = Identity(profile.maker_name, self.values, is_name=True) if profile.maker_name else None
        self.serial = Identity(profile.serial, self.values) if profile.serial else None
        if self.serial:
            self.serial.on_doubt, self.serial.on_known = self._doubt_serial, self._tell_serial
        self.health = HealthState(self.values, self.readings, self.serial, timers, Packs(self.subject, now))
        self.observers.append(self.health)
        self.neighbours: Collection[DeviceState] = ()  # all on its channel

    def _make_message(self, message: Message) -> MessageState:
        rules = self.profile.session_rules
        sender = self.charger_subject if rules and rules.sides.get(message) == CHARGER else None
        subject = (sender or self.subject)._replace(id=(self._id_of(message), message.extended), message=message.name)
        return MessageState(message, subject, self.settings, self.stamps, self.losses, self.liveness)

    def _is_any_source(self, message: Message) -> bool:
        return message.by_pgn and isinstance(self.profile.j1939, AnyAddress)

    def _id_of(self, message: Message) -> int:
        if self._is_any_source(message):
            return message.id - j1939.source_of(message.id) + self.address
        return self.profile.id_at(message, self.address)

    def may_send(self, message: Message) -> bool:
        """A J1939 database describes many nodes, and a source address owes only the messages of those it plays."""
        if not isinstance(self.profile.j1939, AnyAddress) or message.name in self.heard:
            return True
        heard = [state.message for state in self.heard.values() if not state.message.trouble_codes]
        if not message.by_pgn:
            return any(not other.by_pgn for other in heard)
        route = self.profile.route((self._id_of(message), True))
        is_of_its_node = any(other.by_pgn and other.sender == message.sender for other in heard)
        return is_of_its_node and route is not None and route.message is message

    @property
    def has_only_trouble_codes(self) -> bool:
        return all(state.message.trouble_codes for state in self.heard.values())

    def _announces_sleep(self) -> bool:
        return self.profile.sleep is not None and self.profile.sleep.holds(self.values.raw)

    @property
    def is_always_on(self) -> bool:
        """False where a charging session says when each message is due."""
        return self.profile.session_rules is None

    def meet(self, key: IdKey, message: Message, time: float) -> MessageState:
        """The first frame with this ID has come."""
        state = self.values.message(message.name)
        if message.name not in self.heard:
            state.subject = state.subject._replace(id=key)
            self.heard[message.name] = state
            self.liveness.add(state, can_time_out=state.is_cyclic and self.is_always_on)
            for observer in self.observers:
                observer.on_first_frame(state, time)
        return state

    def summary(self, now: float) -> dict[str, float | str | None]:
        summary: dict[str, float | str | None] = {**self.readings.summary(now)}
        is_mixed = self.ledger.is_explained("swap", now)  # by two packs that take turns
        summary["serial"] = self.serial.since_waking if self.serial and not is_mixed else None
        if self.name:
            summary["name"] = self.name.text
        if (state := self.values.source("state")) is not None:
            summary["state"] = state[0].signal.describe(state[1].raw)
        return summary

    def stale_keys(self, now: float) -> list[str]:
        """Of the summary."""
        stale = []
        for key, value in self.summary(now).items():
            if identity := {"serial": self.serial, "name": self.name}.get(key):
                is_stale = value is not None and identity.is_stale(now)
            else:
                is_stale = (reading := self.readings.reading(key, now)) is not None and reading.stale
            if is_stale:
                stale.append(key)
        return stale

    def fresh_summary(self, now: float) -> dict[str, float | str | None]:
        return self.summary(now) | dict.fromkeys(self.stale_keys(now))

    def _doubt_serial(self, time: float) -> None:
        if not self.ledger.is_explained("swap", time):
            self.swapped_at = time
            self.forget(time)

    def _tell_serial(self, serial: str, time: float) -> None:
        for observer in self._serial_observers:
            observer.on_serial(serial, time)

    @cached_property
    def _serial_observers(self) -> list[Observer]:
        """A serial number comes several times a second, and few care."""
        return [observer for observer in self.observers if type(observer).on_serial is not Observer.on_serial]

    def forget(self, time: float) -> None:
        """Whatever came before now may be another pack's."""
        for observer in self.observers:
            observer.on_pack_change(time)
        self.readings.forget(time)
        for name, message in self.heard.items():
            if name in self.profile.own_messages:
                message.forget()
