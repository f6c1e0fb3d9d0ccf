"""Vector BLF. python-can reads the objects; the containers are checked here, because it passes over damage."""

import io
import struct
import zlib
from collections.abc import Iterator
from itertools import chain, groupby
from typing import BinaryIO

from canmon import bus_errors
from canmon.frame import ERROR, Frame, Item, Notice, NoticeKind
from canmon.log_format import BLF_ERROR_CLASSES_BASE, BLF_NOTICE_BASE, BLF_NOTICE_PAYLOAD, RECORDED_KINDS
from canmon.python_can import frame_from_message
from canmon.sources.files.stream import ChunkReader

MAGIC = b"LOGG"

_FILE_HEADER = struct.Struct("<4sL8xQ")  # signature, its own size, the file's size
_CONTAINER = struct.Struct("<4sHHLLH6xL4x")  # signature, header size and version, size, type, method, unpacked size
_OBJECT_SIGNATURE = b"LOBJ"
_CONTAINER_START = _OBJECT_SIGNATURE + b"\x10\x00\x01\x00"
_LOG_CONTAINER = 10
_LARGEST_CONTAINER = 16 << 20


class _Containers:
    """Yields each container's objects, and None where something is missing."""

    def __init__(self, stream: BinaryIO, offset: int) -> None:
        self._stream = stream
        self.size = offset
        self.damaged = False

    def _read(self, size: int) -> bytes:
        data = self._stream.read(size)
        self.size += len(data)
        return data

    def __iter__(self) -> Iterator[bytes | None]:
        while head := self._read(_CONTAINER.size):
            while len(head) == _CONTAINER.size and not head.startswith(_CONTAINER_START):
                if head[0]:  # zeros are padding
                    self.damaged = True
                    yield None
                head = head[1:] + self._read(1)
            if len(head) < _CONTAINER.size:
                self.damaged |= any(head)
                return
            _, _, _, size, kind, method, unpacked_size = _CONTAINER.unpack(head)
            objects = self._read(size - _CONTAINER.size) if _CONTAINER.size <= size <= _LARGEST_CONTAINER else b""
            if kind != _LOG_CONTAINER:
                continue
            try:
                objects = zlib.decompressobj().decompress(objects, _LARGEST_CONTAINER) if method else objects
            except zlib.error:
                objects = b""
            yield objects
            if len(objects) != unpacked_size:
                self.damaged = True
                yield None


def _whole_objects(containers: Iterator[bytes]) -> Iterator[bytes]:
    """Repack from the first object's start, stopping at a size that would never let python-can move on."""
    pending = b""
    for objects in containers:
        pending += objects
        whole = []
        position = 0
        while (start := pending.find(_OBJECT_SIGNATURE, position)) >= 0 and start + 16 <= len(pending):
            size = int.from_bytes(pending[start + 8 : start + 12], "little")
            if not 16 <= size <= _LARGEST_CONTAINER:
                raise ValueError("an object of impossible size")
            if start + size > len(pending):
                break
            whole.append(pending[start : start + size])
            position = start + size
        pending = pending[start:] if start >= 0 else pending[max(position, len(pending) - 3) :]
        body = b"".join(whole)
        size = _CONTAINER.size + len(body)
        yield _CONTAINER.pack(_OBJECT_SIGNATURE, 16, 1, size, _LOG_CONTAINER, 0, len(body)) + body + bytes(size % 4)


def read_blf(chunks: Iterator[bytes], name: str) -> Iterator[Item]:
    from can.io.blf import BLFReader

    stream = io.BufferedReader(ChunkReader(chunks))
    header = stream.read(_FILE_HEADER.size)
    _, header_size, stated_size = _FILE_HEADER.unpack(header.ljust(_FILE_HEADER.size, b"\0"))
    header += stream.read(max(0, min(header_size, 4096) - len(header)))
    containers = _Containers(stream, len(header))
    for is_gap, run in groupby(containers, lambda objects: objects is None):
        if not is_gap:
            repaired = io.BufferedReader(ChunkReader(chain([header], _whole_objects(filter(None, run)))))
            batch: list[Frame] = []
            try:
                for message in BLFReader(repaired):
                    item = _restore(frame_from_message(message, str(int(str(message.channel)) + 1)))
                    if isinstance(item, Notice) or len(batch) >= 2000:
                        yield batch
                        batch = []
                    if isinstance(item, Notice):
                        yield item
                    else:
                        batch.append(item)
            except Exception:  # python-can has no one error for a damaged object
                containers.damaged = True
            yield batch
    if containers.damaged or containers.size != stated_size:
        sizes = f" (its header says {stated_size} bytes, and it has {containers.size})" * (
            containers.size != stated_size
        )
        yield Notice(NoticeKind.DAMAGED, text=f"{name} is cut or damaged{sizes}: frames may be missing.")


def _restore(frame: Frame) -> Frame | Notice:
    if not frame.flags & ERROR:
        return frame
    base, code = frame.id & ~0xFFFF, frame.id & 0xFFFF
    if base == BLF_NOTICE_BASE and code < len(RECORDED_KINDS) and len(frame.data) == BLF_NOTICE_PAYLOAD.size:
        frames, ahead = BLF_NOTICE_PAYLOAD.unpack(frame.data)
        if RECORDED_KINDS[code] is NoticeKind.STATED_RESOLUTION:
            step = round(ahead, 6) if 0 < ahead < 1e9 else None
            return Notice(RECORDED_KINDS[code], step, None if frames else frame.channel)
        time = (frame.time or 0) + ahead if abs(ahead) < 1e9 else None
        return Notice(RECORDED_KINDS[code], time, frame.channel, "the recorder's host", frames or None)
    return frame._replace(id=code if base == BLF_ERROR_CLASSES_BASE else bus_errors.BUS_ERROR)
