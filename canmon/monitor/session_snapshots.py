"""Taking a frozen picture of charging sessions, and of their two sides."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

from canmon.monitor.charging.sessions import SESSIONS_KEPT
from canmon.monitor.state.channel import ChannelState
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.message import MessageState
from canmon.protocol import j1939
from canmon.protocol.profile import CHARGER, Profile
from canmon.protocol.session import BMS, SessionRules
from canmon.results.health import Health
from canmon.results.session import Session
from canmon.results.snapshot import Device
from canmon.text import plural

T = TypeVar("T")

# Each role of the charger's panel, and the profile's role that it shows.
_CHARGER_ROLES = {
    "voltage": "charger_voltage",
    "current": "charger_current",
    "voltage_command": "voltage_command",
    "current_command": "current_command",
    "output_command": "output_command",
}
_USUAL_SILENCE = 1.0


def sessions_of(devices: list[DeviceState]) -> list[Session]:
    sessions = [session for device in devices if device.sessions for session in device.sessions.results()]
    return sorted(sessions, key=lambda session: session.start or 0.0)


def session_notes(device: DeviceState, channel: ChannelState) -> list[str]:
    notes, rules = [], device.profile.session_rules
    if rules and rules.doubt:
        heard = {can_id & j1939.WITHOUT_PRIORITY for can_id, extended in channel.ids if extended}
        if all(can_id & j1939.WITHOUT_PRIORITY in heard for can_id in rules.doubt[0]):
            notes.append(rules.doubt[1])
    if device.sessions and device.sessions.left_out:
        earlier = plural(device.sessions.left_out, "earlier session")
        notes.append(f"{earlier} past the limit of {SESSIONS_KEPT} a channel: judged, but not listed.")
    return notes


def band_of(device: DeviceState, state: MessageState) -> tuple[float, float] | None:
    """The gaps that a session allows a message. Only a running one has any."""
    rules = device.profile.session_rules
    if rules is None or state.message not in rules.running or not state.cycle or not state.band:
        return None
    if rules.late_cycles is None:
        return 0.0, rules.running[state.message]
    return 0.0, max(state.band[1], device.stamps.widen(0.0, rules.late_cycles * state.cycle)[1])


def sides_of(state: DeviceState, whole: Device, now: float) -> list[Device]:
    """A battery that also hears its charger is followed as one device, and shown as two."""
    rules = state.profile.session_rules
    if rules is None or state.charger_subject is None:
        return [whole]
    battery_profile, charger_profile = _side_profiles(state.profile, rules)

    def side(profile: Profile, is_bms: bool) -> Device:
        names = {message.name for message, sender in rules.sides.items() if (sender == BMS) == is_bms}
        patience = min(rules.running.values(), default=_USUAL_SILENCE)
        return replace(
            whole,
            profile=profile,
            details={title: whole.details[title] for title in profile.details},
            alarms=[alarm for alarm in whole.alarms if alarm.message in names],
            signals=[value for value in whole.signals if value.signal.message in names],
            silent=state.timers.reached > -math.inf
            and not any(now - heard.last <= patience for name, heard in state.heard.items() if name in names),
        )

    battery, charger = side(battery_profile, True), side(charger_profile, False)
    output = next(state.profile.messages[each.signal.message] for each in state.profile.roles["charger_current"])
    return [
        replace(
            battery,
            summary=_batterys(whole.summary),
            readings=_batterys(whole.readings),
            courses=_batterys(whole.courses),
            histories=_batterys(whole.histories),
            stale=list(_batterys(dict.fromkeys(whole.stale))),
        ),
        replace(
            charger,
            subject=state.charger_subject,
            address=j1939.source_of(output.id) if output.by_pgn else whole.address,
            summary=dict.fromkeys(_batterys(whole.summary)) | _chargers(whole.summary),
            readings=_chargers(whole.readings),
            courses=_chargers(whole.courses),
            histories=_chargers(whole.histories),
            stale=list(_chargers(dict.fromkeys(whole.stale))),
            health=Health(),
            packs=[],
            excess_packs=0,
            cells=[],
            probes=[],
        ),
    ]


def _batterys(by_role: dict[str, T]) -> dict[str, T]:
    return {role: value for role, value in by_role.items() if role not in _CHARGER_ROLES.values()}


def _chargers(by_role: dict[str, T]) -> dict[str, T]:
    return {role: by_role[source] for role, source in _CHARGER_ROLES.items() if source in by_role}


@lru_cache(8)
def _side_profiles(profile: Profile, rules: SessionRules) -> tuple[Profile, Profile]:
    """A row of details is the charger's if all its signals are."""
    chargers = {message.name for message, sender in rules.sides.items() if sender != BMS}
    rows = {title: row for title, row in profile.details.items() if all(s.message in chargers for s in row.values())}
    others = {title: row for title, row in profile.details.items() if title not in rows}
    return (
        replace(profile, roles=_batterys(profile.roles), details=others),
        replace(profile, kind=CHARGER, roles=_chargers(profile.roles), details=rows, cells=None, probes=None),
    )
