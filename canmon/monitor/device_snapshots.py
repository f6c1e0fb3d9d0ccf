"""Taking a frozen picture of one device."""

from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.message import MessageState
from canmon.protocol.message import ON_ALARM, REQUIRED
from canmon.protocol.roles import ROLE_UNITS
from canmon.protocol.signal import Signal
from canmon.results.series import HISTORY_BUCKETS, Series
from canmon.results.snapshot import Course, Device, LiveAlarm, SignalValue


def device_snapshot(device: DeviceState, now: float, arrays: bool, signals: bool, final: bool) -> Device:
    profile, readings = device.profile, device.readings
    silent = device.liveness.is_silent(now)
    heard = [message for name, message in profile.messages.items() if name in device.heard]
    lists_signals = signals or not profile.roles  # without roles, the signals are all that there is to show
    return Device(
        profile=profile,
        address=device.address,
        subject=device.subject,
        summary=device.summary(now),
        readings={role: reading for role in (*ROLE_UNITS, "spread") if (reading := readings.reading(role, now))},
        courses={
            role: Course(gauge.lowest, gauge.lowest_at, gauge.highest, gauge.highest_at, _copy_series(gauge.trend))
            for role, gauge in readings.gauges.items()
            if gauge.lowest <= gauge.highest
        },
        histories={
            role: copy for role, g in readings.gauges.items() if (copy := _copy_series(g.history)) and copy.buckets
        },
        details={
            title: {label: _signal(device, signal, now) for label, signal in row.items()}
            for title, row in profile.details.items()
        },
        alarms=_alarms(device, now, silent),
        alarms_unknown=_unheard_alarm_messages(device, now, silent),
        stale=device.stale_keys(now),
        silent=silent,
        swapped_at=device.swapped_at,
        health=device.health.present(now, final),
        packs=device.health.rows(now, final),
        excess_packs=device.health.packs.excess,
        cells=readings.cells.slots(now) if arrays and readings.cells else [],
        probes=readings.probes.slots(now) if arrays and readings.probes else [],
        signals=[_signal(device, s, now) for message in heard for s in message.signals] if lists_signals else [],
    )


def _copy_series(series: Series | None) -> Series | None:
    return series.thinned(HISTORY_BUCKETS) if series else None


def _signal(device: DeviceState, signal: Signal, now: float) -> SignalValue:
    values = device.values
    sample = values.sample(signal)
    if sample is None:
        return SignalValue(signal)
    stale = values.is_stale(signal.message, sample.time, now)
    changed = values.message(signal.message).changed_lately(signal)
    return SignalValue(signal, sample.raw, max(0.0, now - sample.time), stale, changed)


def _alarms(device: DeviceState, now: float, silent: bool) -> list[LiveAlarm]:
    alarms = []
    for alarm, raised in device.alarms.items():
        message = raised.message.message
        stale = silent if message.presence == ON_ALARM else device.values.is_stale(message.name, raised.last, now)
        level = raised.raw if alarm.graded else None
        alarms.append(LiveAlarm(raised.severity, level, raised.placed_text, raised.since, stale, message.name))
    return sorted(alarms, key=lambda alarm: (-alarm.severity, alarm.since))


def _unheard_alarm_messages(device: DeviceState, now: float, silent: bool) -> list[str]:
    """No alarm is good news only while the messages that would carry one are coming."""
    if not device.is_always_on:
        return []
    carriers = [message for message in device.profile.messages.values() if message.alarms and device.may_send(message)]
    own = [message for message in carriers if message.name in device.profile.own_messages and not message.is_copy]
    if not any(message.name in device.heard or message.presence == ON_ALARM for message in own) and own:
        return [message.name for message in own]
    unheard = []
    for message in carriers:
        state = device.heard.get(message.name)
        if message.presence == ON_ALARM:
            is_unheard = silent or (state is not None and _is_spoiled(state) and now - state.last < state.limit)
        elif state is None:
            is_unheard = message.presence == REQUIRED
        else:
            is_unheard = _is_spoiled(state) or device.values.is_stale(message.name, state.last, now, state.stale_after)
        if is_unheard:
            unheard.append(message.name)
    return unheard


def _is_spoiled(state: MessageState) -> bool:
    return state.spoiled_at >= state.last
