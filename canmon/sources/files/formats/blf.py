"""Vector BLF: compressed containers, which hold a stream of objects. Damage costs only the objects that it touches.

python-can's reader stops or hangs at a damaged object, and takes longer over a frame than all of `check`.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timezone
from functools import lru_cache
from sys import intern

from canmon import bus_errors
from canmon.frame import (
    BIT_RATE_SWITCH,
    DLC_LENGTHS,
    ERROR,
    ERROR_STATE,
    EXTENDED,
    FD,
    MAX_EXTENDED_ID,
    REMOTE,
    BareItem,
    Content,
    Fields,
    Frame,
    Notice,
    NoticeKind,
)
from canmon.log_format import BLF_ERROR_CLASSES_BASE, BLF_NOTICE_BASE, BLF_NOTICE_PAYLOAD, RECORDED_KINDS
from canmon.sources.files.stream import CHUNK_BYTES, ByteReader

MAGIC = b"LOGG"

_FILE_HEADER = struct.Struct("<4xL8xQ16x8H")  # its own size, the file's size, the time of the start
_CONTAINER = struct.Struct("<8xLLH6xL4x")  # size, type, method, unpacked size
_CONTAINER_START = b"LOBJ\x10\x00\x01\x00"
_OBJECT = struct.Struct("<4xHHLLL4xQ")  # header size and version, size, type, the time's unit, the time
_OBJECT_START = re.compile(rb"LOBJ[\x10-\x40]\x00[\x01\x02\x03]\x00")
_CLASSIC = struct.Struct("<HBBL8s")  # channel, flags, DLC, ID, data
_FD = struct.Struct("<HBBL5xBB5x64s")  # channel, flags, DLC, ID, FD flags, length, data
_FD_64 = struct.Struct("<BBBxL4xL19xB4x")  # channel, DLC, length, ID, flags, where the data ends
_ERROR = struct.Struct("<H8xB5xL4x8s")  # channel, DLC, ID, data
_PLAIN_ERROR = struct.Struct("<H")
_BODIES = {1: _CLASSIC, 86: _CLASSIC, 100: _FD, 101: _FD_64, 73: _ERROR, 2: _PLAIN_ERROR}  # by the object's type
_LOG_CONTAINER = 10
_TEN_MICROSECONDS = 1
_REMOTE_BIT = 0x80
_FD_BITS = {0x1: FD, 0x2: BIT_RATE_SWITCH, 0x4: ERROR_STATE}
_FD_64_BITS = {0x10: REMOTE, 0x1000: FD, 0x2000: BIT_RATE_SWITCH, 0x4000: ERROR_STATE}
_LARGEST_CONTAINER = 16 << 20
_LARGEST_FRAME_OBJECT = 256
_PADDING = 8  # objects are less far apart than this
_USUAL_CONTAINER = 128 << 10
_MOST_LOST_AT_ONCE = 10_000
_CONTENTS_KEPT = 4096


def read_blf(chunks: Iterator[bytes], name: str) -> Iterator[BareItem]:
    file = ByteReader(chunks)
    header_size, stated_size, *start = _FILE_HEADER.unpack(file.peek(_FILE_HEADER.size).ljust(_FILE_HEADER.size, b"\0"))
    file.take(header_size if _FILE_HEADER.size <= header_size <= 4096 else _FILE_HEADER.size)
    objects = _Objects(name, _moment(*start))
    for content in _containers(file):
        yield from objects.read(content) if isinstance(content, bytes) else objects.break_off(content)
    yield from objects.break_off(0)
    if objects.is_damaged or file.position != stated_size:
        sizes = f" (its header says {stated_size} bytes, and it has {file.position})" * (file.position != stated_size)
        yield Notice(NoticeKind.DAMAGED, text=f"{name} is cut or damaged{sizes}: frames may be missing.")


def _moment(year: int, month: int, _: int, day: int, hour: int, minute: int, second: int, millisecond: int) -> float:
    try:
        return datetime(year, month, day, hour, minute, second, millisecond * 1000, timezone.utc).timestamp()
    except ValueError:
        return 0.0


def _containers(file: ByteReader) -> Iterator[bytes | int]:
    """Each container's content, and where something is missing, about how many bytes of content that is."""
    while True:
        if skipped := _skip_to_container(file):
            yield min(skipped * 5, _USUAL_CONTAINER)
        head = file.take(_CONTAINER.size)
        if len(head) < _CONTAINER.size:
            if head:
                yield 1
            return
        size, kind, method, unpacked_size = _CONTAINER.unpack(head)
        body = file.peek(min(max(size - _CONTAINER.size, 0), _LARGEST_CONTAINER))
        is_short = len(body) < size - _CONTAINER.size
        content, used = body[:unpacked_size], min(len(body), unpacked_size)
        if method:
            content, used = _unpacked(body, is_short)
        is_cut = is_short and used == len(body)
        file.take(used)
        if kind == _LOG_CONTAINER or len(content) == unpacked_size:
            yield content
        if len(content) < unpacked_size and not is_cut:
            yield min(unpacked_size - len(content), _LARGEST_CONTAINER)


def _unpacked(body: bytes, is_short: bool) -> tuple[bytes, int]:
    """The content, and how many bytes held it. Only its last bytes vouch for it, unless the file ends before them."""
    stream = zlib.decompressobj()
    with suppress(zlib.error):
        content = stream.decompress(body, _LARGEST_CONTAINER)
        if stream.eof or (is_short and _CONTAINER_START not in body):
            return content, len(body) - len(stream.unused_data)
    return b"", len(body.partition(_CONTAINER_START)[0])


def _skip_to_container(file: ByteReader) -> int:
    """Returns how many bytes were passed over, if they were more than padding."""
    skipped, is_damage = 0, False
    while not (ahead := file.peek(_CONTAINER.size)).startswith(_CONTAINER_START) and ahead:
        ahead = file.peek(max(_CONTAINER.size, min(file.at_hand, CHUNK_BYTES)))
        start = ahead.find(_CONTAINER_START)
        passed = file.take(start if start >= 0 else max(1, len(ahead) - len(_CONTAINER_START)))
        skipped += len(passed)
        is_damage |= any(passed)
    return skipped if is_damage or (ahead and skipped >= _CONTAINER.size) else 0


class _Objects:
    def __init__(self, name: str, start: float) -> None:
        self._name = name
        self._start = start
        self._pending = b""
        self._skipped = 0  # bytes since the last sound object
        self._frame_size = 48
        self._contents = _ClassicContents()
        self._time: float | None = None
        self.is_damaged = False

    def read(self, content: bytes) -> Iterator[BareItem]:
        data, position = self._pending + content, 0
        frames: list[Fields] = []
        while (found := _OBJECT_START.search(data, position)) and found.start() + _OBJECT.size <= len(data):
            self._skipped += found.start() - position
            position = found.start()
            header_size, _, size, kind, unit, ticks = _OBJECT.unpack_from(data, position)
            body = _BODIES.get(kind)
            if not _has_sound_size(data, position, header_size, size, body):
                position, self._skipped = position + _PADDING, self._skipped + _PADDING
                continue
            if position + size > len(data):
                break
            if self._skipped >= _PADDING:
                yield frames
                frames = []
                yield from self._lost(self._skipped)
            self._skipped, per_second = 0, 1e5 if unit == _TEN_MICROSECONDS else 1e9
            if body is _CLASSIC and (run := _run_of(data[position : position + 20]).match(data, position)):
                frames += self._classic_frames(run[0], header_size, size, per_second)
                position, self._frame_size = run.end(), size
            elif body:
                item = self._other(
                    body, data[position : position + size], header_size, self._start + ticks / per_second
                )
                position += size
                if isinstance(item, Frame):
                    frames.append(item)
                else:
                    yield from (frames, item)
                    frames = []
            else:
                position += size
            self._time = frames[-1][0] if frames else self._time
        keep = found.start() if found else max(position, len(data) - _PADDING + 1)
        self._skipped += keep - position
        self._pending = data[keep:]
        yield frames

    def break_off(self, missing: int) -> Iterator[Notice]:
        """The stream of objects ends here, or has a hole of so many bytes."""
        self._skipped += missing + (len(self._pending) if any(self._pending) or self._skipped >= _PADDING else 0)
        self._pending = b""
        if missing:
            self._skipped = max(self._skipped, _PADDING)  # it is told of with what is left of the next object
        elif self._skipped >= _PADDING:
            yield from self._lost(self._skipped)

    def _lost(self, size: int) -> Iterator[Notice]:
        """A notice for each frame that would fit the damage, as there is for each unreadable line of a text."""
        self.is_damaged = True
        count = min(max(1, round(size / self._frame_size)), _MOST_LOST_AT_ONCE)
        what = "an object is" if count == 1 else f"about {count} objects are"
        where = "at its start" if self._time is None else f"after the frame at {self._time - self._start:.3f} s"
        yield Notice(NoticeKind.UNREADABLE, text=f"{self._name}: {what} damaged, {where}")
        for _ in range(count - 1):
            yield Notice(NoticeKind.UNREADABLE)

    def _classic_frames(self, run: bytes, header_size: int, size: int, per_second: float) -> list[Fields]:
        if len(self._contents) > _CONTENTS_KEPT:
            self._contents.clear()
        start, contents = self._start, self._contents
        layout = f"<24xQ{header_size - 32}x{_CLASSIC.size}s{size - header_size - _CLASSIC.size}x"
        objects = struct.iter_unpack(layout, run)
        return [(start + ticks / per_second,) + contents[body] for ticks, body in objects]

    def _other(self, body: struct.Struct, whole: bytes, header_size: int, time: float) -> Frame | Notice:
        number, *fields = body.unpack_from(whole, header_size)
        channel = str(number)
        if body is _PLAIN_ERROR:
            return Frame(time, channel, bus_errors.BUS_ERROR, ERROR, b"")
        if body is _ERROR:
            dlc, can_id, data = fields
            return _restore(Frame(time, channel, can_id & MAX_EXTENDED_ID, ERROR, data[:dlc]))
        if body is _FD:
            bits, dlc, can_id, fd_bits, length, data = fields
            flags = (REMOTE if bits & _REMOTE_BIT else 0) | sum(flag for bit, flag in _FD_BITS.items() if fd_bits & bit)
        else:
            dlc, length, can_id, bits, data_end = fields
            flags = sum(flag for bit, flag in _FD_64_BITS.items() if bits & bit)
            data = whole[header_size + body.size : data_end or None].ljust(length, b"\0")  # as CANoe pads it
        if flags & FD and length not in DLC_LENGTHS:
            self.is_damaged = True
            return Notice(NoticeKind.UNREADABLE, time, channel, f"{self._name}: a damaged object has {length} bytes")
        return _frame(time, channel, can_id, flags, dlc, data[:length])


class _ClassicContents(dict[bytes, Content]):
    """A frame without its time, by its object's body. A bus repeats itself, so most are known already."""

    def __missing__(self, body: bytes) -> Content:
        channel, bits, dlc, can_id, data = _CLASSIC.unpack(body)
        frame = _frame(0.0, intern(str(channel)), can_id, REMOTE if bits & _REMOTE_BIT else 0, dlc, data[:dlc])
        return self.setdefault(body, frame[1:])


@lru_cache(maxsize=16)
def _run_of(head: bytes) -> re.Pattern[bytes]:
    """Objects in a row that begin alike, and so have one type, size and unit of time."""
    size = int.from_bytes(head[8:12], "little")
    return re.compile(b"(?:%s.{%d})+" % (re.escape(head), size - len(head)), re.DOTALL)


def _has_sound_size(data: bytes, start: int, header_size: int, size: int, body: struct.Struct | None) -> bool:
    """A wrong size would swallow the objects after it."""
    if body is None:
        return 16 <= size <= _LARGEST_CONTAINER and not _OBJECT_START.search(data, start + 16, start + size)
    if not _OBJECT.size <= header_size <= size - body.size or size > _LARGEST_FRAME_OBJECT:
        return False
    data_end = header_size + body.size + (64 if body is _FD_64 else 0)  # a payload may look like anything
    return not _OBJECT_START.search(data, start + data_end, start + size)


def _frame(time: float, channel: str, can_id: int, flags: int, dlc: int, data: bytes) -> Frame:
    if flags & REMOTE:
        flags, data = REMOTE, bytes(min(dlc, 8))
    elif not flags & FD:
        flags, data = 0, data[:8]
    return Frame(time, channel, can_id & MAX_EXTENDED_ID, flags | (EXTENDED if can_id >> 31 else 0), data)


def _restore(frame: Frame) -> Frame | Notice:
    """Our recordings keep notices as error frames."""
    base, code = frame.id & ~0xFFFF, frame.id & 0xFFFF
    if base == BLF_NOTICE_BASE and code < len(RECORDED_KINDS) and len(frame.data) == BLF_NOTICE_PAYLOAD.size:
        frames, ahead = BLF_NOTICE_PAYLOAD.unpack(frame.data)
        if RECORDED_KINDS[code] is NoticeKind.STATED_RESOLUTION:
            step = round(ahead, 6) if 0 < ahead < 1e9 else None
            return Notice(RECORDED_KINDS[code], step, None if frames else frame.channel)
        time = (frame.time or 0) + ahead if abs(ahead) < 1e9 else None
        return Notice(RECORDED_KINDS[code], time, frame.channel, "the recorder's host", frames or None)
    return frame._replace(id=code if base == BLF_ERROR_CLASSES_BASE else bus_errors.BUS_ERROR)
