"""The comments in which canmon's own recordings keep what a log format has no row for."""

import json
import math

from canmon import limits
from canmon.frame import ERROR, Frame, Notice, NoticeKind
from canmon.log_format import RECORDED_KINDS
from canmon.sources.files.formats.base import NOISE, Format, Reading
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Unreadable

# # canmon {"kind": "link_down", "time": 1700000000.5, "channel": "can0", "text": "Network is down"}
_NOTE = pattern(r"(?:#|//|;)\s*canmon\s+(\{.*)")


class Notes(Format):
    def __init__(self) -> None:
        super().__init__()
        self._channel_names: dict[str | None, str] = {}
        self._next_error: tuple[int, bytes] | None = None

    def read(self, line: str) -> Reading:
        return None

    def read_comment(self, line: str) -> Reading:
        note = _NOTE.fullmatch(line)
        if note is None:
            return None
        try:
            fields = json.loads(note[1])
            if fields["kind"] == "channel" and len(self._channel_names) < limits.CHANNELS:
                self._channel_names = self._channel_names | {str(fields["number"]): str(fields["name"])}
                self.revision += 1
            elif fields["kind"] == "error_frame":
                self._next_error = (int(fields["classes"]), bytes.fromhex(fields["data"]))
            elif fields["kind"] in (kind.value for kind in RECORDED_KINDS):
                time, frames = (fields.get(key) for key in ("time", "frames"))
                if time is not None and not math.isfinite(time):
                    raise ValueError(time)
                count = None if frames is None else abs(int(frames))
                channel = None if fields["channel"] is None else str(fields["channel"])
                return Notice(NoticeKind(fields["kind"]), time, channel, str(fields["text"]), count)
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise Unreadable("a note of canmon's that is cut or damaged") from None
        return NOISE

    def channel_name(self, channel: str | None) -> str | None:
        return self._channel_names.get(channel, channel)

    def complete(self, frame: Frame) -> Frame:
        """Give back to a frame what its row could not hold."""
        if frame.flags & ERROR and self._next_error:
            frame = frame._replace(id=self._next_error[0], data=self._next_error[1])
            self._next_error = None
        if frame.channel in self._channel_names:
            frame = frame._replace(channel=self._channel_names[frame.channel])
        return frame
