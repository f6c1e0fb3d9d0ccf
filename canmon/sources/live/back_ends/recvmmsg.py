"""Many frames from a CAN socket in one system call.

Python's `recvmsg` gives up the interpreter's lock for every frame, and with several busy buses the threads then spend
more time passing the lock on than reading.
"""

import ctypes
import os
import socket
import struct
from collections.abc import Iterator

FD_FRAME_SIZE = 72

# A canfd_frame; then the control messages of SO_TIMESTAMPNS and SO_RXQ_OVFL, each behind a cmsghdr.
_CMSGHDR = f"{struct.calcsize('@Nii')}x"
_SLOT = struct.Struct(f"@IBB2x64s{_CMSGHDR}ll{_CMSGHDR}I0N")

# The ID word, length, FD flags and data; seconds and nanoseconds; the socket's drops so far.
Slot = tuple[int, int, int, bytes, int, int, int]


class _Iovec(ctypes.Structure):
    _fields_ = (("base", ctypes.c_void_p), ("length", ctypes.c_size_t))


class _Msghdr(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_void_p),
        ("name_length", ctypes.c_uint),
        ("iov", ctypes.POINTER(_Iovec)),
        ("iov_length", ctypes.c_size_t),
        ("control", ctypes.c_void_p),
        ("control_length", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class _Mmsghdr(ctypes.Structure):
    _fields_ = (("header", _Msghdr), ("size", ctypes.c_uint))


class Receiver:
    def __init__(self, can_socket: socket.socket, most_frames: int) -> None:
        self._socket = can_socket
        self._recvmmsg = ctypes.PyDLL(None, use_errno=True).recvmmsg  # keeps the lock, and never waits
        self._slots = ctypes.create_string_buffer(most_frames * _SLOT.size)
        self._vectors = (_Iovec * most_frames)()
        self._headers = (_Mmsghdr * most_frames)()
        for index, (vector, entry) in enumerate(zip(self._vectors, self._headers, strict=True)):
            vector.base, vector.length = ctypes.addressof(self._slots) + index * _SLOT.size, FD_FRAME_SIZE
            entry.header.iov, entry.header.iov_length = ctypes.pointer(vector), 1
            entry.header.control, entry.header.control_length = vector.base + FD_FRAME_SIZE, _SLOT.size - FD_FRAME_SIZE
        self._unused_headers = bytes(self._headers)

    def receive(self) -> Iterator[tuple[int, Slot]]:
        """Each frame's size and slot, valid until the next call. Raises BlockingIOError if nothing is waiting."""
        count = self._recvmmsg(self._socket.fileno(), self._headers, len(self._headers), socket.MSG_DONTWAIT, None)
        if count < 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        words = memoryview(self._headers).cast("B").cast("I")
        sizes = words[_Mmsghdr.size.offset // 4 :: ctypes.sizeof(_Mmsghdr) // 4][:count].tolist()
        # The kernel has overwritten the control lengths. This copy, unlike ctypes.memmove, keeps the lock.
        used = count * ctypes.sizeof(_Mmsghdr)
        words.cast("B")[:used] = self._unused_headers[:used]
        return zip(sizes, _SLOT.iter_unpack(memoryview(self._slots)[: count * _SLOT.size]), strict=True)
