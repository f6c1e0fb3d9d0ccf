"""The stages of a simulated charging session, from a profile's [[session.simulate]] tables."""

from typing import NamedTuple

from canmon.protocol.message import Message
from canmon.protocol.names import Names
from canmon.protocol.profile import Profile
from canmon.protocol.table import Table


class Stage(NamedTuple):
    messages: list[Message]  # each is repeated at its cycle
    seconds: float | None  # None for the one stage in which current flows, which takes the time that is left
    raws: dict[str, int]  # by signal name; they hold until a later stage changes them
    raws_on_alarm: dict[str, int] | None


def read_script(profile: Profile) -> list[Stage]:
    session, names = profile.session, Names(profile.messages)
    if "simulate" not in session:
        raise session.error("simulate", "is missing. To simulate a session, list its stages as [[session.simulate]].")
    stages = []
    for number, values in enumerate(session.several("simulate", dict), 1):
        table = Table(values, session.path, f"{session.prefix}simulate.{number}.")
        table.allow("send", "seconds", "set", "on_alarm")
        sent = [message for name in table.several("send", str) for message in names.matching_messages(table, name)]
        seconds = table.number("seconds", 0, minimum=0.01) if "seconds" in table else None
        on_alarm = _raws(table.table("on_alarm"), names) if "on_alarm" in table else None
        stages.append(Stage(sent, seconds, _raws(table.table("set"), names), on_alarm))
    if sum(stage.seconds is None for stage in stages) != 1:
        raise session.error("simulate", "leave `seconds` out of exactly one stage: that in which current flows.")
    return stages


def _raws(table: Table, names: Names) -> dict[str, int]:
    raws = {}
    for name in table:
        signal, raw = names.one(table, name, name), table.need(name, int)
        if not 0 <= raw <= signal.ones:
            raise table.error(name, f"give a raw value that fits its {signal.length} bits.")
        raws[signal.name] = raw
    return raws


def flowing(stages: list[Stage]) -> Stage:
    return next(stage for stage in stages if stage.seconds is None)
