"""Vector BLF, through python-can."""

import math
from pathlib import Path

from can.io.blf import BLFWriter

from canmon.frame import ERROR, EXTENDED, Frame, Notice, NoticeKind
from canmon.log_format import BLF_ERROR_CLASSES_BASE, BLF_NOTICE_BASE, BLF_NOTICE_PAYLOAD, RECORDED_KINDS
from canmon.python_can import message_from_frame


class BlfWriter:
    def __init__(self, path: Path, start: float) -> None:
        self._path = path
        self._writer = BLFWriter(path)
        self._numbers: dict[str | None, int] = {}
        self._now = start

    def _write(self, frame: Frame) -> None:
        message = message_from_frame(frame)
        message.channel = self._numbers.setdefault(frame.channel, len(self._numbers))
        self._now = message.timestamp
        self._writer.on_message_received(message)

    def write_frames(self, frames: list[Frame]) -> None:
        for frame in frames:
            if frame.flags & ERROR:
                frame = frame._replace(id=BLF_ERROR_CLASSES_BASE | frame.id & 0xFFFF, flags=ERROR | EXTENDED)
            self._write(frame)

    def write_notice(self, notice: Notice) -> None:
        origin = 0.0 if notice.kind is NoticeKind.STATED_RESOLUTION else self._now
        ahead = math.nan if notice.time is None else notice.time - origin
        code, payload = RECORDED_KINDS.index(notice.kind), BLF_NOTICE_PAYLOAD.pack(notice.frames or 0, ahead)
        self._write(Frame(self._now, notice.channel, BLF_NOTICE_BASE | code, ERROR | EXTENDED, payload))

    def flush(self) -> None:
        """Only closing writes the buffer and the header, so close it and go on at its end."""
        if self._writer.object_count:
            self._writer.stop()
            self._writer = BLFWriter(self._path, append=True)

    def close(self) -> None:
        self._writer.stop()
