"""Vector BLF, through python-can."""

import math
from pathlib import Path

from can.io.blf import BLFWriter

from canmon.frame import ERROR, EXTENDED, Frame, Notice, NoticeKind
from canmon.log_format import BLF_ERROR_CLASSES_BASE, BLF_NOTICE_BASE, BLF_NOTICE_PAYLOAD, RECORDED_KINDS
from canmon.python_can import message_from_frame

_EARLIEST_ORIGIN = 631152000  # python-can stores no start before 1990, and reads such a file's times from 0


class BlfWriter:
    def __init__(self, path: Path, now: float, numbers: dict[str | None, int]) -> None:
        """`now` is 0 where only the first frame will tell. `numbers` counts the channels from 1."""
        self._path = path
        self._writer = BLFWriter(path)
        self._numbers = numbers
        self._now = now
        self._origin: float | None = None
        self._undated: dict[str | None, Notice] = {}

    @property
    def size(self) -> int:
        return self._writer.file_size()

    def _write(self, frame: Frame, number: int) -> None:
        message = message_from_frame(frame)
        message.channel = number - 1
        self._now = message.timestamp
        if self._origin is None:
            origin = math.floor(self._now) - 1  # a frame may be a little older than what was written before it
            self._origin = self._writer.start_timestamp = origin if origin >= _EARLIEST_ORIGIN else 0
            while self._undated:
                self.write_notice(self._undated.popitem()[1])
        self._writer.on_message_received(message)

    def _number_of(self, channel: str | None) -> int:
        return self._numbers.setdefault(channel, len(self._numbers) + 1)

    def write_frames(self, frames: list[Frame]) -> None:
        for frame in frames:
            if frame.flags & ERROR:
                frame = frame._replace(id=BLF_ERROR_CLASSES_BASE | frame.id & 0xFFFF, flags=ERROR | EXTENDED)
            self._write(frame, self._number_of(frame.channel))

    def write_notice(self, notice: Notice) -> None:
        if notice.kind is not NoticeKind.STATED_RESOLUTION:
            if self._origin is None and not self._now:
                self._now = notice.time or 0.0
            ahead = math.nan if notice.time is None else notice.time - self._now
            payload = BLF_NOTICE_PAYLOAD.pack(notice.frames or 0, ahead)
        elif self._origin is None:
            self._undated[notice.channel] = notice
            return
        else:
            payload = BLF_NOTICE_PAYLOAD.pack(notice.channel is None, notice.time or 0.0)
        can_id = BLF_NOTICE_BASE | RECORDED_KINDS.index(notice.kind)
        number = 1 if notice.channel is None else self._number_of(notice.channel)
        self._write(Frame(self._now, notice.channel, can_id, ERROR | EXTENDED, payload), number)

    def flush(self) -> None:
        """Only closing writes the buffer and the header, so close it and go on at its end."""
        if self._writer.object_count:
            self._writer.stop()
            self._writer = BLFWriter(self._path, append=True)
            self._writer.start_timestamp = self._origin  # python-can 4.5 reads it back through local time

    def close(self) -> None:
        self._writer.stop()
