"""A DBC as it is found, read into cantools' model. cantools' own parser refuses a whole file for one slip.

Here a slip costs a warning. Where it touches a signal's layout, that signal is left out rather than guessed.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cantools.database import can as model
from cantools.database.conversion import BaseConversion

from canmon.frame import MAX_EXTENDED_ID, MAX_STANDARD_ID
from canmon.protocol.dbc_statements import BROKEN_MESSAGE, BROKEN_SIGNAL, STRING, UNKNOWN, Statement, statements

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WHOLE = r"(?:0[xX][0-9A-Fa-f]{1,8}|\d{1,10})"
_MESSAGE = re.compile(rf"({_WHOLE})\s+([^:\n]+?)\s*:\s*({_WHOLE})(?:\s+(\w+)|\s*$)(.*)", re.DOTALL)
_SIGNAL = re.compile(
    r"(?P<name>[^:\n]+?)(?:\s+(?P<mark>M|m\d{1,20}M?))?\s*:\s*"
    r"(?P<start>\d{1,5})\s*\|\s*(?P<length>\d{1,5})\s*@\s*(?P<order>[01])\s*(?P<sign>[-+])\s*"
    rf"\(\s*(?P<scale>{_NUMBER})\s*,\s*(?P<offset>{_NUMBER})\s*\)(?P<rest>.*)",
    re.DOTALL,
)
_LIMITS = re.compile(rf"\s*\[\s*({_NUMBER})\s*\|\s*({_NUMBER})\s*\]")
_UNIT = re.compile(rf"[^\"]*({STRING})(?:[\w \t]|,\s*)*")
_TARGET = rf"(?:(?P<kind>BO_|SG_|BU_|EV_)\s+(?P<id>{_WHOLE}\b)?\s*(?P<name>[^\s\"]+(?=\s*\"|\s+\S))?)?\s*"
_COMMENT = re.compile(rf'{_TARGET}"(?P<text>.*)"', re.DOTALL)
_ATTRIBUTE = re.compile(rf'"(?P<attribute>[^"]+)"\s*{_TARGET}(?P<value>{_NUMBER}|{STRING})')
_DEFINITION = re.compile(r'(?:(?:BO_|SG_|BU_|EV_)\s*)?"([^"]+)"\s*(\w+)(.*)', re.DOTALL)
_DEFAULT = re.compile(rf'"([^"]+)"\s*({_NUMBER}|{STRING})')
_ABOUT_A_SIGNAL = re.compile(rf"({_WHOLE})\s+([^\s:]+)\s*(.*)", re.DOTALL)
_VALUE_NAME = re.compile(rf"\s*({_WHOLE}(?![\d.])|{_NUMBER})\s*({STRING})\s*")
_PAGES = re.compile(r"(\S+)((?:[\s,]+\d{1,20}\s*-\s*\d{1,20})+)")
_EXTENDED_BIT = 0x80000000
_NO_NODE = "Vector__XXX"
_MOST_BITS = 8 * 4096
_MOST_PAGES = 1 << 16
_FRAME_FORMATS = ["StandardCAN", "ExtendedCAN", "reserved", "J1939PG"]  # where the file's own list is missing
_NEED_A_SEMICOLON = ("CM_", "BA_", "BA_DEF_", "BA_DEF_DEF_", "VAL_", "VAL_TABLE_", "SIG_VALTYPE_", "SG_MUL_VAL_")


class _Slip(Exception):
    pass


@dataclass(eq=False)
class _Signal:
    line: int
    name: str
    mark: str  # of multiplexing
    settings: dict[str, Any] = field(default_factory=dict)  # for cantools
    conversion: dict[str, Any] = field(default_factory=dict)
    attributes: dict[str, str] = field(default_factory=dict)
    multiplexer: str | None = None
    pages: set[int] = field(default_factory=set)
    is_sound: bool = False


@dataclass
class _Message:
    line: int
    name: str = ""
    id: int = 0
    extended: bool = False
    length: int = 0
    senders: list[str] = field(default_factory=list)
    signals: list[_Signal] = field(default_factory=list)
    attributes: dict[str, str] = field(default_factory=dict)
    comment: str | None = None
    is_sound: bool = False


def read_dbc(text: str) -> tuple[list[model.Message], list[tuple[int, str]]]:
    """Its messages, and each slip with its line."""
    reader = _Reader()
    found = list(statements(text))
    # What is referred to comes first, wherever it stands in the file.
    for handlers in (reader.definers, reader.describers):
        for statement in found:
            if statement.keyword in handlers and (statement.body or statement.keyword.startswith("?")):
                reader.take(statement, handlers[statement.keyword])
    messages = [reader.finish(message) for message in reader.messages if message.is_sound]
    return list(filter(None, messages)), sorted(reader.slips)


class _Reader:
    def __init__(self) -> None:
        self.messages: list[_Message] = []
        self.slips: list[tuple[int, str]] = []
        self._by_id: dict[int, _Message] = {}
        self._choices: dict[str, list[str]] = {}  # of each attribute that is defined
        self._defaults: dict[str, str] = {}
        self._attributes: dict[str, str] = {}
        self._node_names: dict[str, str] = {}
        self._value_tables: dict[str, str] = {}
        self._line = 0
        self.definers: dict[str, Callable[[str], None]] = {
            "BO_": self._message,
            "SG_": self._signal,
            "BA_DEF_": self._definition,
            "VAL_TABLE_": self._value_table,
            BROKEN_MESSAGE: lambda body: self._message(f"? {body}"),
            BROKEN_SIGNAL: self._stray,
            UNKNOWN: self._stray,
        }
        self.describers: dict[str, Callable[[str], None]] = {
            "CM_": self._comment,
            "BA_DEF_DEF_": self._default,
            "BA_": self._attribute,
            "VAL_": self._value_names,
            "SIG_VALTYPE_": self._value_type,
            "SG_MUL_VAL_": self._pages,
            "BO_TX_BU_": self._senders,
        }

    def take(self, statement: Statement, handler: Callable[[str], None]) -> None:
        self._line = statement.line
        try:
            handler(statement.body)
        except _Slip as slip:
            self._warn(str(slip))
        else:
            if statement.keyword in _NEED_A_SEMICOLON and not statement.is_closed:
                self._warn(f"this {statement.keyword} lacks its semicolon, and was read as if it had one")

    def _warn(self, text: str, line: int | None = None) -> None:
        self.slips.append((line or self._line, text))

    def _stray(self, body: str) -> None:
        raise _Slip(f"'{_excerpt(body)}' is no statement of a DBC, and was passed over")

    def _name(self, written: str) -> str:
        name = re.sub(r"\W", "_", written)
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", written):
            kept = "kept" if name == written else f"read as {name}"
            self._warn(f"the name '{_excerpt(written)}' was {kept}, but other tools may refuse it")
        return name

    def _message(self, body: str) -> None:
        message = _Message(self._line)
        self.messages.append(message)  # even a broken one, so that its signals join no other
        match = _MESSAGE.match(body)
        if number := re.match(rf"(?:\? \D*)?({_WHOLE})\s", body):
            self._by_id.setdefault(_whole(number[1]), message)
        if match is None or _whole(match[3]) > _MOST_BITS // 8:
            raise _Slip(f"the message '{_excerpt(body.removeprefix('? '))}' can't be read, and was left out")
        if match[2] == "VECTOR__INDEPENDENT_SIG_MSG":
            return  # where an editor keeps signals that belong to no message
        written_id = _whole(match[1])
        message.id, message.extended = written_id & ~_EXTENDED_BIT, bool(written_id & _EXTENDED_BIT)
        message.name, message.length, message.senders = self._name(match[2]), _whole(match[3]), [match[4] or _NO_NODE]
        if message.id > MAX_EXTENDED_ID:
            raise _Slip(f"the ID of {message.name} has more than 29 bits, so the message was left out")
        message.is_sound = True
        if message.id > MAX_STANDARD_ID and not message.extended:
            message.extended = True
            self._warn(f"the ID of {message.name} is above 7FF but lacks the extended bit, and was taken as extended")
        if self._by_id[written_id] is not message:
            self._warn(f"{message.name} has the same ID as the message of line {self._by_id[written_id].line}")
        if match[5].strip():
            self._stray(match[5])

    def _signal(self, body: str) -> None:
        name = re.split(r"[\s:]", body)[0]
        if not self.messages:
            raise _Slip(f"the signal {_excerpt(name)} belongs to no message, and was left out")
        message, match = self.messages[-1], _SIGNAL.match(body)
        is_multiplexer = re.match(r"\S+\s+(m\d*M|[Mm])\s*:", body)
        signal = _Signal(self._line, name, "M" if is_multiplexer else "")
        message.signals.append(signal)
        if not message.is_sound:
            return
        if match is None or re.search(r"\s[Mm](\d\w*)?$|\s[Mm] \d+$", match["name"]):
            raise _Slip(f"the layout of {_excerpt(name)} can't be read, so the signal was left out")
        start, length, scale, offset = (
            int(match["start"]),
            int(match["length"]),
            *map(_number, match.group("scale", "offset")),
        )
        if not length or start // 8 * 8 + length > _MOST_BITS or not math.isfinite(scale + offset):
            raise _Slip(f"{name} can't have this layout, so the signal was left out")
        signal.name, signal.mark, signal.is_sound = self._name(match["name"]), match["mark"] or "", True
        signal.conversion = {"scale": scale, "offset": offset}
        byte_order = "big_endian" if match["order"] == "0" else "little_endian"
        signal.settings = {
            "start": start,
            "length": length,
            "byte_order": byte_order,
            "is_signed": match["sign"] == "-",
        }
        limits, unit = _LIMITS.match(match["rest"]), _UNIT.match(match["rest"])
        if unit:
            signal.settings["unit"] = _text(unit[1]) or None
        if limits is None or _number(limits[1]) > _number(limits[2]):
            raise _Slip(f"the limits of {signal.name} can't be used, so its range is not checked")
        if limits.groups() != ("0", "0"):
            signal.settings |= {"minimum": _number(limits[1]), "maximum": _number(limits[2])}
        if unit is None:
            raise _Slip(f"the unit of {signal.name} can't be read, so it has none")
        if left_over := match["rest"][unit.end() :].strip():
            self._stray(left_over)

    def _find_message(self, id_text: str | None, what: str) -> _Message:
        written = _whole(id_text) if id_text else -1
        # An ID above 7FF is the same with its extended bit and without.
        twin = written ^ _EXTENDED_BIT if written & ~_EXTENDED_BIT > MAX_STANDARD_ID else written
        if message := self._by_id.get(written) or self._by_id.get(twin):
            return message
        raise _Slip(f"this {what} is for no message in the file, and was passed over")

    def _find_signal(self, id_text: str | None, name: str | None, what: str) -> _Signal:
        message, name = self._find_message(id_text, what), re.sub(r"\W", "_", name or "")
        if signal := next((signal for signal in message.signals if signal.name == name), None):
            return signal
        wanted = f"'{_excerpt(name)}', which is no signal of {message.name}" if name else "no signal"
        raise _Slip(f"this {what} names {wanted}, and was passed over")

    def _comment(self, body: str) -> None:
        match = _COMMENT.fullmatch(body)
        if match is None:
            raise _Slip("this comment can't be read, and was passed over")
        text = match["text"].replace('\\"', '"')
        if match["kind"] == "SG_":
            self._find_signal(match["id"], match["name"], "comment").settings["comment"] = text
        elif match["kind"] == "BO_":
            self._find_message(match["id"], "comment").comment = text

    def _definition(self, body: str) -> None:
        match = _DEFINITION.match(body)
        if match is None:
            raise _Slip("this attribute's definition can't be read, and was passed over")
        self._choices[match[1]] = list(map(_text, re.findall(STRING, match[3]))) if match[2] == "ENUM" else []

    def _default(self, body: str) -> None:
        match = _DEFAULT.fullmatch(body)
        if match is None:
            raise _Slip("this attribute's default can't be read, and was passed over")
        self._defaults[match[1]] = self._value(match[1], match[2])

    def _attribute(self, body: str) -> None:
        match = _ATTRIBUTE.fullmatch(body)
        if match is None:
            raise _Slip(f"the attribute {_excerpt(body)} can't be read, and was passed over")
        name, value = match["attribute"], self._value(match["attribute"], match["value"])
        if match["kind"] == "BO_":
            self._find_message(match["id"], "attribute").attributes[name] = value
        elif match["kind"] == "SG_":
            self._find_signal(match["id"], match["name"], "attribute").attributes[name] = value
        elif match["kind"] == "BU_" and name == "SystemNodeLongSymbol":
            self._node_names[match["name"]] = value
        elif match["kind"] is None:
            self._attributes[name] = value

    def _value(self, attribute: str, written: str) -> str:
        """A choice is given by its name, and also where the file has its number."""
        if attribute not in self._choices:
            self._choices[attribute] = []
            self._warn(f"the attribute {_excerpt(attribute)} has no definition, and was read as it stands")
        choices = self._choices[attribute] or (_FRAME_FORMATS if attribute == "VFrameFormat" else [])
        value = _text(written) if written.startswith('"') else written
        is_index = re.fullmatch("[0-9]{1,9}", value) and value not in choices and int(value) < len(choices)
        return choices[int(value)] if is_index else value

    def _value_table(self, body: str) -> None:
        name, *names = body.split(maxsplit=1)
        self._value_tables[name] = "".join(names)

    def _value_names(self, body: str) -> None:
        match = _ABOUT_A_SIGNAL.match(body)
        if match is None:
            if body[0].isdigit():
                raise _Slip("these value names can't be read, and were passed over")
            return  # those of an environment variable
        signal, listed = (
            self._find_signal(match[1], match[2], "value table"),
            self._value_tables.get(match[3], match[3]),
        )
        pairs = _VALUE_NAME.findall(listed)
        if _VALUE_NAME.sub("", listed) or not all(math.isfinite(_number(raw)) for raw, _ in pairs):
            raise _Slip(f"the value names of {signal.name} can't be read, and were passed over")
        signal.conversion["choices"] = {int(_number(raw)): _text(name) for raw, name in pairs} or None

    def _value_type(self, body: str) -> None:
        signal, rest = self._signal_of_layout(body, "value type")
        kind = rest.lstrip(": ")
        signal.conversion["is_float"] = kind != "0"
        fits = kind == "0" or (kind in ("1", "2") and signal.settings.get("length") in (16, 32, 64))
        if signal.is_sound and not fits:
            signal.is_sound = False
            raise _Slip(f"the value type of {signal.name} does not fit it, so the signal was left out")

    def _pages(self, body: str) -> None:
        signal, rest = self._signal_of_layout(body, "multiplexing")
        match = _PAGES.fullmatch(rest)
        ranges = [
            range(int(low), int(high) + 1) for low, high in re.findall(r"(\d+)\s*-\s*(\d+)", match[2] if match else "")
        ]
        if match is None or sum(max(0, pages.stop - pages.start) for pages in ranges) > _MOST_PAGES:
            signal.is_sound = False
            raise _Slip(f"the multiplexing of {signal.name} can't be read, so the signal was left out")
        signal.multiplexer = re.sub(r"\W", "_", match[1])
        signal.pages.update(*ranges)

    def _signal_of_layout(self, body: str, what: str) -> tuple[_Signal, str]:
        match = _ABOUT_A_SIGNAL.match(body)
        if match is None:
            raise _Slip(f"this {what} can't be read, and was passed over")
        return self._find_signal(match[1], match[2], what), match[3]

    def _senders(self, body: str) -> None:
        id_text, _, nodes = body.partition(":")
        message = self._find_message(
            id_text.strip() if re.fullmatch(_WHOLE, id_text.strip()) else None, "list of senders"
        )
        message.senders += [node for node in re.findall(r"\w+", nodes) if node not in message.senders]

    def finish(self, message: _Message) -> model.Message | None:
        attributes = self._defaults | message.attributes
        signals = self._placed_signals(message)
        names = {signal.name: signal.attributes.get("SystemSignalLongSymbol") or signal.name for signal in signals}
        senders = [] if message.senders == [_NO_NODE] else message.senders
        try:
            return model.Message(
                frame_id=message.id,
                is_extended_frame=message.extended,
                name=message.attributes.get("SystemMessageLongSymbol") or message.name,
                length=message.length,
                signals=[_cantools_signal(signal, names) for signal in signals],
                senders=[self._node_names.get(sender, sender) for sender in senders],
                send_type=attributes.get("GenMsgSendType"),
                cycle_time=self._cycle(message, attributes.get("GenMsgCycleTime") or "0"),
                protocol="j1939" if self._is_j1939(message) else None,
                comment=message.comment,
                unused_bit_pattern=0xFF,
                strict=False,
                sort_signals=None,
            )
        except Exception as error:  # cantools lets its packers' own exceptions through
            self._warn(f"{message.name} can't be used ({error!s:.100}), and was left out", message.line)
            return None

    def _cycle(self, message: _Message, written: str) -> Any:
        if re.fullmatch(_NUMBER, written) and math.isfinite(cycle := float(written)):
            return (int(cycle) if cycle.is_integer() else cycle) or None
        self._warn(f"the cycle time of {message.name} is no number, so the message is not timed", message.line)
        return None

    def _is_j1939(self, message: _Message) -> bool:
        """Only the file's word counts: many protocols look like J1939 and are not."""
        if "VFrameFormat" in message.attributes:
            return message.attributes["VFrameFormat"] == "J1939PG"
        protocol = (self._defaults | self._attributes).get("ProtocolType", "")
        return self._defaults.get("VFrameFormat") == "J1939PG" or protocol.upper() == "J1939"

    def _placed_signals(self, message: _Message) -> list[_Signal]:
        """Those of which it is known in which frames they come."""
        multiplexers = [signal for signal in message.signals if signal.mark.endswith("M")]
        topmost = [signal for signal in multiplexers if signal.mark == "M"]
        sound = [signal for signal in message.signals if signal.is_sound]
        for signal in sound:
            if signal.mark.startswith("m") and (signal.multiplexer is None or len(multiplexers) == 1):
                signal.pages.add(int(signal.mark.strip("mM")))
                is_plain = len(multiplexers) == 1 or (len(multiplexers) == 2 and signal in multiplexers)
                signal.multiplexer = signal.multiplexer or (topmost[0].name if is_plain and topmost else "?")
        placed = {signal for signal in sound if signal.multiplexer is None}
        while more := _on_pages_of(placed, sound):
            placed |= more
        for signal in sound:
            if signal not in placed:
                self._warn(
                    f"the multiplexer of {signal.name} is missing or unclear, so the signal was left out", signal.line
                )
        return [signal for signal in sound if signal in placed]


def _on_pages_of(placed: set[_Signal], signals: list[_Signal]) -> set[_Signal]:
    names = {signal.name for signal in placed if signal.mark.endswith("M")}
    return {signal for signal in signals if signal not in placed and signal.multiplexer in names and signal.pages}


def _cantools_signal(signal: _Signal, names: dict[str, str]) -> model.Signal:
    return model.Signal(
        name=names[signal.name],
        conversion=BaseConversion.factory(**signal.conversion),
        is_multiplexer=signal.mark.endswith("M"),
        multiplexer_signal=names[signal.multiplexer] if signal.multiplexer else None,
        multiplexer_ids=sorted(signal.pages) or None,
        **signal.settings,
    )


def _whole(text: str) -> int:
    return int(text, 16 if text[:2] in ("0x", "0X") else 10)


def _number(text: str) -> int | float:
    return _whole(text) if re.fullmatch(rf"[-+]?\d{{1,30}}|{_WHOLE}", text) else float(text)


def _text(string: str) -> str:
    return string[1:-1].replace('\\"', '"')


def _excerpt(text: str) -> str:
    return " ".join(text[:200].split())[:60]
