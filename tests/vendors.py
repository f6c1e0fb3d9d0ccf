"""Stand-ins for PCAN-Basic and CANlib, at the level of their C functions. python-can's real back ends run on top."""

import ctypes
import os
import time
from collections import deque


class PcanLibrary:
    """`queue` holds (ID, message type, data, microseconds), or a status for CAN_Read to return."""

    def __init__(self):
        self.queue = deque()
        self.plugged = True
        self.has_listen_only = True
        self.listen_only = self.listen_only_at_start = self.bit_timing = None
        self.event = os.pipe()

    def CAN_Initialize(self, channel, bit_timing, *hardware):
        self.bit_timing, self.listen_only_at_start = getattr(bit_timing, "value", bit_timing), self.listen_only
        return 0 if self.plugged else 0x1400

    CAN_InitializeFD = CAN_Initialize

    def CAN_Uninitialize(self, channel):
        return 0

    def CAN_SetValue(self, channel, parameter, buffer, size):
        if parameter.value == 0x08:
            if not self.has_listen_only:
                return 0x4000
            self.listen_only = bool(buffer._obj.value)
        return 0

    def CAN_GetValue(self, channel, parameter, buffer, size):
        if parameter.value == 0x2B:
            buffer._obj[0].channel_handle, buffer._obj[0].device_name = 0x51, b"PCAN-USB"
        else:
            buffer._obj.value = {0x05: b"4.9.0", 0x03: self.event[0], 0x2A: 1}[parameter.value]
        return 0

    def CAN_GetErrorText(self, error, language, buffer):
        buffer._obj.value = b"The hardware is not available"
        return 0

    def CAN_Read(self, channel, message, stamp):
        if not self.plugged or not self.queue:
            return 0x20 if self.plugged else 0x1400
        entry = self.queue.popleft()
        if isinstance(entry, int):
            return entry
        message, stamp = message._obj, stamp._obj
        message.ID, message.MSGTYPE, data, microseconds = entry
        message.DATA[: len(data)] = data
        if hasattr(message, "DLC"):
            message.DLC, stamp.value = {12: 9, 64: 15}.get(len(data), len(data)), microseconds
        else:
            message.LEN, (stamp.millis, stamp.micros) = len(data), divmod(microseconds, 1000)
        return 0

    CAN_ReadFD = CAN_Read


class _Function:
    def __init__(self, name, body):
        self.__name__, self._body, self.errcheck = name, body, None

    def __call__(self, *arguments):
        result = self._body(*arguments) or 0
        result = self.restype(result) if self.__name__ == "canOpenChannel" else result
        return self.errcheck(result, self, arguments) if self.errcheck else result


class KvaserLibrary:
    """`queue` holds (ID, flags, data, ticks of 10 µs)."""

    def __init__(self):
        self.queue = deque()
        self.plugged = True
        self.overruns = 0
        self.io_control_status = 0
        self.driver_type = self.driver_type_on_bus = self.open_flags = self.bitrate = None

    def __getattr__(self, name):
        if not name.startswith(("can", "kv")) or (name.startswith("canWrite") and name != "canWriteSync"):
            raise AttributeError(name)
        return _Function(name, getattr(self, f"_{name}", lambda *arguments: 0))

    def _canGetErrorText(self, code, buffer, size):
        buffer.value = b"Error in parameter" if code == -1 else b"Specified device not found"

    def _canGetNumberOfChannels(self, count):
        count._obj.value = 1

    def _canGetChannelData(self, channel, item, buffer, size):
        buffer._obj.value = b"Kvaser Leaf Light v2" if isinstance(buffer._obj, ctypes.Array) else 0

    def _canOpenChannel(self, channel, flags):
        self.open_flags = flags
        return 0 if self.plugged else -3

    def _canIoCtl(self, *arguments):
        return self.io_control_status

    def _canSetBusParams(self, handle, bitrate, *segments):
        self.bitrate = bitrate

    def _canSetBusOutputControl(self, handle, driver_type):
        self.driver_type = driver_type

    def _canBusOn(self, handle):
        self.driver_type_on_bus = self.driver_type

    def _canGetBusStatistics(self, handle, statistics, size):
        statistics.contents.m_overruns = self.overruns

    def _canReadWait(self, handle, can_id, data, length, flags, stamp, timeout):
        if not self.plugged:
            return -15
        if not self.queue:
            time.sleep(timeout / 1000)
            return -2
        can_id._obj.value, flags._obj.value, data._obj.raw, stamp._obj.value = entry = self.queue.popleft()
        length._obj.value = len(entry[2])
