"""Candump, ASC and TRC rows. python-can's writers drop error, remote or FD frames, so these are our own."""

import time
from functools import lru_cache
from typing import BinaryIO

from canmon import limits
from canmon.frame import (
    BIT_RATE_SWITCH,
    DLC_LENGTHS,
    ERROR,
    ERROR_STATE,
    EXTENDED,
    FD,
    REMOTE,
    Frame,
    Notice,
    NoticeKind,
)
from canmon.log_format import CANDUMP_ERROR_BIT, TRC_DAYS_BEFORE_1970, TRC_FD_TYPES, note_text
from canmon.record.output import Output


def _length_code(data: bytes) -> int:
    return next(code for code, length in enumerate(DLC_LENGTHS) if length >= len(data))


class TextWriter:
    comment = "#"
    line_end = "\n"

    def __init__(self, file: BinaryIO | Output) -> None:
        self._file = file

    def row(self, frame: Frame) -> str:
        raise NotImplementedError

    def _note(self, **fields: object) -> str:
        return f"{self.comment} {note_text(**fields)}\n"

    def _notice_time(self, notice: Notice) -> float | None:
        return notice.time

    def _write(self, text: str) -> None:
        self._file.write(text.replace("\n", self.line_end).encode())

    def write_frames(self, frames: list[Frame]) -> None:
        self._write("".join(map(self.row, frames)))

    def write_notice(self, notice: Notice) -> None:
        fields = {"time": self._notice_time(notice), "channel": notice.channel, "text": notice.text}
        self._write(self._note(kind=notice.kind.value, **fields, frames=notice.frames))

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self._file.close()


@lru_cache(maxsize=limits.UNKNOWN_IDS)
def _candump_start(channel: str | None, can_id: int, flags: int) -> str:
    """What stands between a row's time and its data."""
    if flags & ERROR:
        return f"{channel or 'can0'} {can_id | CANDUMP_ERROR_BIT:08X}#"
    text = f"{can_id:08X}#" if flags & EXTENDED else f"{can_id:03X}#"
    if flags & FD:
        text += f"#{bool(flags & BIT_RATE_SWITCH) + 2 * bool(flags & ERROR_STATE)}"
    return f"{channel or 'can0'} {text}"


class CandumpWriter(TextWriter):
    def row(self, frame: Frame) -> str:
        moment, channel, can_id, flags, data = frame
        if flags & ERROR:
            payload = data[:8].hex().upper()
        else:
            payload = f"R{len(data) or ''}" if flags & REMOTE else data.hex().upper()
        return f"({moment or 0:017.6f}) {_candump_start(channel, can_id, flags)}{payload}\n"


class NumberedWriter(TextWriter):
    """For formats that count time from a start and number their channels. Notes keep what their rows can't."""

    def __init__(self, file: Output, start: float, numbers: dict[str | None, int]) -> None:
        """`numbers` counts the channels from 1, and is shared by all the files of a recording."""
        super().__init__(file)
        self._start = int(start)
        self._numbers = numbers
        self._named: set[str | None] = set()
        self._write(self._heading())

    def _heading(self) -> str:
        raise NotImplementedError

    def _numbered_row(self, frame: Frame, seconds: float, channel: int) -> str:
        raise NotImplementedError

    def row(self, frame: Frame) -> str:
        notes = ""
        if frame.channel not in self._named:
            self._named.add(frame.channel)
            number = self._numbers.setdefault(frame.channel, len(self._numbers) + 1)
            notes = self._note(kind="channel", number=number, name=frame.channel or "can0")
        if frame.flags & ERROR:
            notes += self._note(kind="error_frame", classes=frame.id, data=frame.data.hex())
        return notes + self._numbered_row(frame, (frame.time or 0) - self._start, self._numbers[frame.channel]) + "\n"


class AscWriter(NumberedWriter):
    comment = "//"

    def _heading(self) -> str:
        date = time.strftime("%a %b %d %H:%M:%S.000 %Y", time.localtime(self._start))
        return (
            f"date {date}\nbase hex  timestamps absolute\ninternal events logged\n"
            f"Begin Triggerblock {date}\n   0.000000 Start of measurement\n"
        )

    def _notice_time(self, notice: Notice) -> float | None:
        if notice.time is None or notice.kind is NoticeKind.STATED_RESOLUTION:
            return notice.time
        return round(notice.time - self._start, 6)

    def _numbered_row(self, frame: Frame, seconds: float, channel: int) -> str:
        _, _, can_id, flags, data = frame
        name, payload = f"{can_id:X}{'x' if flags & EXTENDED else ''}", data.hex(" ").upper()
        if flags & ERROR:
            text = f"{channel}  ErrorFrame"
        elif flags & FD:
            switch, state = int(bool(flags & BIT_RATE_SWITCH)), int(bool(flags & ERROR_STATE))
            sizes = f"{_length_code(data):x} {len(data):2}"
            row_flags = 0x1000 | switch << 13 | state << 14
            text = f"CANFD {channel:3} Rx {name:>9} {switch} {state} {sizes} {payload} 0 0 {row_flags:X} 0 0 0 0 0"
        else:
            text = f"{channel}  {name:<15} Rx   {f'r {len(data)}' if flags & REMOTE else f'd {len(data)} {payload}'}"
        return f"{seconds:11.6f} {text}"

    def close(self) -> None:
        try:
            self._write("End TriggerBlock\n")
        finally:
            super().close()


class TrcWriter(NumberedWriter):
    comment = ";"
    line_end = "\r\n"
    _rows = 0
    _TYPES = {flags: name for name, flags in TRC_FD_TYPES.items()} | {REMOTE: "RR", 0: "DT"}

    def _heading(self) -> str:
        days = self._start / 86400 + TRC_DAYS_BEFORE_1970
        return f";$FILEVERSION=2.1\n;$STARTTIME={days!r}\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n;\n"

    def _numbered_row(self, frame: Frame, seconds: float, channel: int) -> str:
        _, _, can_id, flags, data = frame
        self._rows += 1
        start = f"{self._rows:7} {seconds * 1000:13.3f}"
        if flags & ERROR:
            return f"{start} ER {channel:<2} {'-':>8} Rx -  5    08 01 00 00 00"
        name = f"{can_id:08X}" if flags & EXTENDED else f"{can_id:04X}"
        payload = "" if flags & REMOTE else data.hex(" ").upper()
        return (
            f"{start} {self._TYPES[flags & ~EXTENDED]} {channel:<2} {name:>8} Rx -  {_length_code(data):<4} {payload}"
        )
