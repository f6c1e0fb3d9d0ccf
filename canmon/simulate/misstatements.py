"""The faults `overrun` and `contradiction`. Each makes one signal say what the rest of the device then belies."""

from random import Random
from typing import NamedTuple

from canmon.protocol.profile import CHARGER, Profile, Quantity
from canmon.protocol.signal import Signal
from canmon.simulate.pack import Pack

# A highest value that lies well below any lowest one of the model's.
_LOW_MAXIMA = {"cell": 2.8, "temp": 5.0}


class Misstatement(NamedTuple):
    signal: Signal
    raw: int
    seconds: float  # for which a device is given the benefit of the doubt


def _raw(quantity: Quantity, value: float) -> int:
    signal = quantity.signal
    return round(((value - quantity.offset) / quantity.factor - signal.offset) / (signal.scale or 1))


def overrun(profile: Profile) -> Misstatement | None:
    """The command or the limit falls to nothing, and the current goes on."""
    roles, margins = profile.roles, profile.margins
    current = Pack(profile.simulation, Random(0)).usual_current
    direction = "discharge" if current > 0 else "charge"
    bounds = [] if profile.kind == CHARGER else [f"{direction}_limit"]
    if profile.kind == CHARGER or "charger_current" in roles:
        bounds.insert(0, "current_command")
    elif "voltage" in roles:
        bounds.append(f"{direction}_power_limit")
    role = next((role for role in bounds if role in roles), None)
    if role is None or "current" not in roles or abs(current) < 2 * margins.no_current:
        return None
    ramp = abs(current) / margins.ramp_a_per_s if margins.ramp_a_per_s else 0
    return Misstatement(roles[role][0].signal, _raw(roles[role][0], 0), margins.react_s + ramp)


def contradiction(profile: Profile) -> Misstatement | None:
    """The highest cell or temperature is stated as below the lowest."""
    for prefix, value in _LOW_MAXIMA.items():
        highest, lowest = profile.roles.get(f"{prefix}_max"), profile.roles.get(f"{prefix}_min")
        if not highest or not lowest or highest[0].signal is lowest[0].signal:
            continue
        # In a charging session, two messages may never be sent in the same phase.
        if profile.session_rules is None or highest[0].signal.message == lowest[0].signal.message:
            return Misstatement(highest[0].signal, _raw(highest[0], value), profile.margins.react_s)
    return None


MISSTATEMENTS = {"overrun": overrun, "contradiction": contradiction}
