"""Stand-ins for adapters, at the level of the vendor's C library, of USB transfers or of the serial port.

python-can's real back ends run on top. Each follows its vendor's source or manual, faults included.
"""

import ctypes
import errno
import importlib
import os
import struct
from array import array
from collections import deque
from types import SimpleNamespace
from typing import NamedTuple

import can
import serial
import usb.core
from can.interfaces.kvaser import canlib
from can.interfaces.pcan import basic
from can.interfaces.vector import VectorOperationError, xlclass
from can.interfaces.vector import canlib as vector_canlib

from canmon.sources.live.options import BusOptions


class Received(NamedTuple):
    id: int
    extended: bool
    data: bytes
    time: float
    error: bool = False
    after_overrun: bool = False

    @property
    def dlc(self):
        return {12: 9, 64: 15}.get(len(self.data), len(self.data))


class Device:
    """An adapter on a bus that runs at `bus_rate`."""

    interface = channel = None
    extra = {}  # noqa: RUF012
    gives_error_frames = True  # at a wrong rate; otherwise it gives nothing

    def __init__(self):
        self.bus_rate = 250_000
        self.plugged = True
        self.queue = deque()
        self.handles = {}  # the open ones, and whether each still reaches the device
        self.joins = []  # (rate, silent) for each time that it went on the bus
        self.first_frames = []  # heard whenever it goes on the bus
        self.on_bus = self.silent = self.overran = False
        self.rate = self.data_rate = None
        self._opened = 0

    def options(self, **settings):
        return BusOptions(self.interface, self.channel, **{"bitrate": 250_000, "extra": self.extra, **settings})

    def open_handle(self):
        self._opened += 1
        self.handles[self._opened] = True
        return self._opened

    def join(self):
        if not self.on_bus:
            self.on_bus = True
            self.joins.append((self.rate, self.silent))
            for text in self.first_frames:
                self.hear(text)

    def leave(self):
        self.on_bus = False
        self.queue.clear()

    def unplug(self):
        self.plugged = self.silent = False
        self.handles = dict.fromkeys(self.handles, False)
        self.leave()

    def plug_in(self):
        self.plugged = True

    def overrun(self):
        self.overran = True

    def hear(self, text, time=1.0):
        """Another node sends a frame."""
        can_id, _, data = text.partition("#")
        if self.on_bus and self.rate == self.bus_rate:
            self.keep(Received(int(can_id, 16), len(can_id) == 8, bytes.fromhex(data), time, False, self.overran))
            self.overran = False
        elif self.on_bus and self.gives_error_frames:
            self.keep(Received(4, False, bytes(4), time, error=True))

    def keep(self, received):
        self.queue.append(received)

    def remove(self):
        pass


class Pcan(Device):
    """PCAN-Basic. The queue also holds statuses for CAN_Read to return, and raw (ID, type, data) messages."""

    interface, channel = "pcan", "PCAN_USBBUS1"
    _RATES = {0x0014: 1000, 0x0016: 800, 0x001C: 500, 0x011C: 250, 0x031C: 125, 0x432F: 100, 0x472F: 50}  # noqa: RUF012

    def __init__(self, monkeypatch):
        super().__init__()
        self.can_be_silent = True
        self.lasting_status = 0x20
        self.initialize_status = 0
        self._event = os.pipe()
        monkeypatch.setattr(basic, "find_library", lambda name: name)
        monkeypatch.setattr(basic, "cdll", SimpleNamespace(LoadLibrary=lambda path: self))

    def remove(self):
        for end in self._event:
            os.close(end)

    def overrun(self):
        self.queue.append(0x40)

    def bus_off(self):
        self.queue.append((1, 0x80, b"\0\0\0\x10"))

    def _initialize(self, rate):
        if not self.plugged or self.handles:
            return 0x4000000 if self.plugged else 0x1400
        self.rate = rate
        self.open_handle()
        self.join()
        return self.initialize_status

    def CAN_Initialize(self, channel, registers, *hardware):
        return self._initialize(1000 * self._RATES.get(registers.value, 0))

    def CAN_InitializeFD(self, channel, text):
        timing = {key: int(value) for key, value in (pair.split("=") for pair in text.decode().split(", "))}
        rate, self.data_rate = (
            timing["f_clock"] // timing[f"{phase}_brp"] // (1 + timing[f"{phase}_tseg1"] + timing[f"{phase}_tseg2"])
            for phase in ("nom", "data")
        )
        return self._initialize(rate)

    def CAN_Uninitialize(self, channel):
        self.handles.clear()
        self.silent = False
        self.leave()
        return 0

    def CAN_SetValue(self, channel, parameter, buffer, size):
        if parameter.value == 0x08:
            if not self.can_be_silent:
                return 0x4000
            self.silent = bool(buffer._obj.value)
        return 0

    def CAN_GetValue(self, channel, parameter, buffer, size):
        if parameter.value == 0x2B:
            buffer._obj[0].channel_handle, buffer._obj[0].device_name = 0x51, b"PCAN-USB"
        else:
            buffer._obj.value = {0x05: b"4.9.0", 0x03: self._event[0], 0x2A: 1}[parameter.value]
        return 0

    def CAN_GetErrorText(self, error, language, buffer):
        buffer._obj.value = b"The hardware is not available"
        return 0

    def CAN_Read(self, channel, message, stamp):
        if not any(self.handles.values()):
            return 0x1400
        entry = self.queue.popleft() if self.queue else self.lasting_status
        if isinstance(entry, int):
            return entry
        message, stamp, microseconds = message._obj, stamp._obj, 1
        if isinstance(entry, Received):
            kind = 0x40 if entry.error else 0x02 * entry.extended | 0x04 * (len(entry.data) > 8)
            entry, microseconds = (entry.id, kind, entry.data), round(entry.time * 1e6)
        message.ID, message.MSGTYPE, data = entry
        message.DATA[: len(data)] = data
        if hasattr(message, "DLC"):
            message.DLC, stamp.value = Received(0, False, data, 0).dlc, microseconds
        else:
            message.LEN, (stamp.millis, stamp.micros) = len(data), divmod(microseconds, 1000)
        return 0

    CAN_ReadFD = CAN_Read


class _CFunction:
    def __init__(self, name, body):
        self.__name__, self._body, self.errcheck, self.argtypes = name, body, None, None

    def __call__(self, *arguments):
        assert self.argtypes is None or len(arguments) == len(self.argtypes), self.__name__
        result = self._body(*(getattr(each, "_obj", each) for each in arguments)) or 0
        result = self.restype(result) if self.__name__ == "canOpenChannel" else result
        return self.errcheck(result, self, arguments) if self.errcheck else result


class Kvaser(Device):
    """CANlib as linuxcan has it. Each of `serial_numbers` is an adapter with one channel."""

    interface, channel = "kvaser", "0"
    _RATES = {-1: 1000, -2: 500, -3: 250, -4: 125, -5: 100, -7: 50, -9: 10}  # noqa: RUF012
    _WITHOUT_EFFECT = ("canInitializeLibrary", "canSetAcceptanceFilter", "kvReadTimer", "canEnumHardwareEx")

    def __init__(self, monkeypatch):
        super().__init__()
        self.can_be_silent = True
        self.another_program_has_init_access = False
        self.io_control_status = self.status = 0
        self.serial_numbers = [10234]
        self.used_serial_numbers = set()
        self._with_init_access = None
        with monkeypatch.context() as patch:
            patch.setattr(ctypes, "cdll", SimpleNamespace(LoadLibrary=lambda path: self))
            importlib.reload(canlib)
        monkeypatch.setattr(can.interfaces.kvaser, "KvaserBus", canlib.KvaserBus)

    def __getattr__(self, name):
        if name in self._WITHOUT_EFFECT:
            return _CFunction(name, lambda *arguments: 0)
        if name.startswith("can") and hasattr(self, f"_{name}"):
            return _CFunction(name, getattr(self, f"_{name}"))
        raise AttributeError(name)

    def overrun(self):
        super().overrun()
        self.status |= 0x400

    def bus_off(self):
        self.status |= 0x2

    def _gone(self, handle):
        return 0 if self.handles.get(handle.value) else -15

    def _canGetErrorText(self, code, buffer, size):
        buffer.value = {-1: b"Error in parameter", -36: b"Access denied"}.get(code, b"Specified device not found")

    def _canGetNumberOfChannels(self, count):
        count.value = len(self.serial_numbers) * self.plugged

    def _canGetChannelData(self, channel, item, buffer, size):
        answers = {1: 0x200000 * self.can_be_silent, 6: 0, 7: self.serial_numbers[channel], 26: b"Kvaser Leaf"}
        buffer.value = answers[item]

    def _canOpenChannel(self, channel, flags):
        if not self.plugged or channel >= len(self.serial_numbers):
            return -3
        is_taken = self.another_program_has_init_access or self._with_init_access in self.handles
        if is_taken and flags & 0x80:
            return -36
        handle = self.open_handle()
        self.used_serial_numbers.add(self.serial_numbers[channel])
        if not is_taken and not flags & 0x100:
            self._with_init_access = handle
        return handle

    def _canClose(self, handle):
        del self.handles[handle.value]

    def _canIoCtl(self, handle, function, buffer, size):
        if function == 44:
            self.status &= ~0x600
        return self.io_control_status

    def _canSetBusParams(self, handle, rate, *segments):
        if handle.value == self._with_init_access:  # or else it says OK and does nothing
            self.rate = rate if rate > 0 else 1000 * self._RATES[rate]

    def _canSetBusParamsFd(self, handle, rate, *segments):
        if handle.value == self._with_init_access:
            self.data_rate = rate

    def _canGetBusParams(self, handle, rate, *segments):
        rate.value = self.rate

    def _canSetBusOutputControl(self, handle, driver_type):
        if handle.value == self._with_init_access:
            self.silent = driver_type == 1 and self.can_be_silent

    def _canBusOn(self, handle):
        self.join()

    def _canBusOff(self, handle):
        return self._gone(handle) or self.leave()

    def _canWriteSync(self, handle, timeout):
        return self._gone(handle)

    def _canReadStatus(self, handle, status):
        status.value = self.status
        return self._gone(handle)

    def _canReadWait(self, handle, can_id, data, length, flags, stamp, timeout):
        if self._gone(handle) or not self.queue:
            return self._gone(handle) or -2
        frame = self.queue.popleft()
        can_id.value, data.raw, length.value = frame.id, frame.data, len(frame.data)
        stamp.value = round(frame.time * 1e5) % 2**32
        flags.value = (0x4 if frame.extended else 0x2) | 0x20 * frame.error | 0x400 * frame.after_overrun
        flags.value |= 0x10000 * (len(frame.data) > 8)


class Vector(Device):
    """The XL Driver Library, as python-can's `xldriver` module binds it. The queue also holds chip states."""

    interface, channel = "vector", "0"
    extra = {"poll_interval": 0}  # noqa: RUF012

    def __init__(self, monkeypatch):
        super().__init__()
        self.another_program_has_init_access = False
        self.driver_users = 0
        monkeypatch.setattr(vector_canlib, "xldriver", self)
        monkeypatch.setattr(vector_canlib, "os", SimpleNamespace(name="nt"))

    def bus_off(self):
        self.queue.append(0x01)

    def _check(self, port):
        if not self.handles.get(port.value):
            raise VectorOperationError(129, "XL_ERR_HW_NOT_PRESENT", "xl")

    def _no_effect(self, *arguments):
        pass

    xlGetApplConfig = xlCanSetChannelMode = xlGetSyncTime = xlCanSetChannelAcceptance = _no_effect

    def xlOpenDriver(self):
        self.driver_users += 1

    def xlCloseDriver(self):
        self.driver_users -= 1

    def xlGetChannelIndex(self, kind, index, channel):
        return 0 if self.plugged else -1

    def xlGetDriverConfig(self, config):
        config.channelCount = int(self.plugged)
        settings = config.channel[0].busParams
        settings.busType = 1
        settings.data.canFD.arbitrationBitRate, settings.data.canFD.dataBitRate = self.rate or 0, self.data_rate or 0
        settings.data.canFD.tseg1Abr = settings.data.canFD.tseg1Dbr = 6
        settings.data.canFD.tseg2Abr = settings.data.canFD.tseg2Dbr = 3

    def xlOpenPort(self, port, name, mask, permissions, queue_size, version, bus_type):
        port.value = self.open_handle()
        if self.another_program_has_init_access:
            permissions.value = 0

    def xlClosePort(self, port):
        self.handles.pop(port.value, None)

    def xlCanSetChannelBitrate(self, port, mask, rate):
        self.rate = rate

    def xlCanFdSetConfiguration(self, port, mask, settings):
        self.rate, self.data_rate = settings.arbitrationBitRate, settings.dataBitRate

    def xlCanSetChannelOutput(self, port, mask, mode):
        self.silent = mode == 0

    def xlActivateChannel(self, port, mask, bus_type, flags):
        self.join()

    def xlDeactivateChannel(self, port, mask):
        self._check(port)
        self.leave()

    def _next(self, port):
        self._check(port)
        if not self.queue:
            raise VectorOperationError(10, "XL_ERR_QUEUE_IS_EMPTY", "xlReceive")
        return self.queue.popleft()

    def xlReceive(self, port, count, event: xlclass.XLevent):
        frame = self._next(port)
        if isinstance(frame, int):
            event.tag, event.flags, event.tagData.chipState.busStatus = 4, 0, frame
            return
        event.tag, event.flags, event.timeStamp = 1, frame.after_overrun, round(frame.time * 1e9)
        message = event.tagData.msg
        message.id, message.flags, message.dlc = frame.id | frame.extended << 31, frame.error, frame.dlc
        message.data[: len(frame.data)] = frame.data

    def xlCanReceive(self, port, event: xlclass.XLcanRxEvent):
        frame = self._next(port)
        if isinstance(frame, int):
            event.tag, event.flagsChip, event.tagData.canChipState.busStatus = 1033, 0, frame
            return
        event.tag, event.flagsChip = 1025 if frame.error else 1024, 0x100 * frame.after_overrun
        event.timeStamp, message = round(frame.time * 1e9), event.tagData.canRxOkMsg
        message.canId, message.msgFlags, message.dlc = frame.id | frame.extended << 31, len(frame.data) > 8, frame.dlc
        message.data[: len(frame.data)] = frame.data


class _UsbHandle:
    """What pyusb calls a device. It is opened by its first transfer."""

    def __init__(self, device, serial_number="A1"):
        self._device, self._handle = device, None
        self._ctx = SimpleNamespace(dispose=self._dispose)
        self.serial_number = serial_number
        self.idVendor, self.idProduct = device.usb_id
        self.product = "Chuangxin Tech USBCAN/CANalyst-II"

    def _dispose(self, _):
        self._device.handles.pop(self._handle, None)

    def _reach(self):
        self._handle = self._handle or self._device.open_handle()
        if not self._device.handles.get(self._handle):
            raise usb.core.USBError("No such device", -4, errno.ENODEV)
        self._device.used_serial_numbers.add(self.serial_number)
        return self._device

    def reset(self):
        self._reach()

    def is_kernel_driver_active(self, interface):
        return False

    def get_active_configuration(self):
        interface = SimpleNamespace(endpoints=lambda: [None] * 12)
        return SimpleNamespace(bConfigurationValue=1, interfaces=lambda: [interface])

    def ctrl_transfer(self, direction, request, value, index, data):
        return self._reach().control(request, data)

    def read(self, endpoint, size, timeout=None):
        assert timeout != 0, "libusb takes 0 as for ever"
        return array("B", self._reach().read(endpoint, size))

    def write(self, endpoint, data):
        self._reach().write(endpoint, bytes(data))


class _UsbDevice(Device):
    def __init__(self, monkeypatch):
        super().__init__()
        self.serial_numbers = ["A1"]
        self.used_serial_numbers = set()
        monkeypatch.setattr(usb.core, "find", self._find)
        monkeypatch.setattr("usb.backend.libusb1.get_backend", lambda: None)

    def _find(self, find_all, **criteria):
        return [_UsbHandle(self, number) for number in self.serial_numbers if self.plugged]


class GsUsb(_UsbDevice):
    """candleLight's firmware."""

    interface, channel, usb_id = "gs_usb", "0", (0x1D50, 0x606F)
    features = 0x1F
    _flags = 0

    def bus_off(self):
        self.queue.append(Received(0x40, False, bytes(8), 1.0, error=True))

    def control(self, request, data):
        if request == 1:
            *segments, _, prescaler = struct.unpack("<5I", data)
            self.rate = 48_000_000 // prescaler // (1 + sum(segments))
        elif request == 2:
            start, self._flags = struct.unpack("<II", data)
            self.silent = bool(self._flags & 1)
            self.join() if start else self.leave()
        return struct.pack("<10I", self.features, 48_000_000, 1, 16, 1, 8, 4, 1, 1024, 1) if request == 4 else bytes(12)

    def read(self, endpoint, size):
        if not self.queue:
            raise usb.core.USBTimeoutError("Operation timed out", -7, errno.ETIMEDOUT)
        frame = self.queue.popleft()
        word, stamp = frame.id | frame.extended << 31 | frame.error << 29, round(frame.time * 1e6) % 2**32
        fields = (0xFFFFFFFF, word, frame.dlc, 0, frame.after_overrun, frame.data.ljust(8, b"\xee"), stamp)
        return struct.pack("<IIBBBx8sI", *fields)[: 24 if self._flags & 0x10 else 20]


class Canalyst(_UsbDevice):
    """It leaves old bytes beyond a frame's length, and tells of neither errors nor overruns."""

    interface, channel, usb_id = "canalystii", "0", (0x04D8, 0x0053)
    gives_error_frames = False

    def write(self, endpoint, data):
        command, *_, register_0, register_1 = struct.unpack_from("<8I", data)
        if command == 1:  # an SJA1000's registers
            self.rate = 8_000_000 // (register_0 % 64 + 1) // (3 + register_1 % 16 + register_1 // 16 % 8)
        elif command in (2, 3):
            self.join() if command == 2 else self.leave()

    def read(self, endpoint, size):
        if endpoint == 0x82:
            return struct.pack("<II56x", 10, len(self.queue))
        packets = b""
        while self.queue and len(packets) < size:
            frames = [self.queue.popleft() for _ in range(min(3, len(self.queue)))]
            fields = [(f.id, round(f.time * 1e4) % 2**32, f.extended, f.dlc, f.data.ljust(8, b"\xee")) for f in frames]
            packets += (bytes([len(frames)]) + b"".join(struct.pack("<II3x?B8s", *f) for f in fields)).ljust(64, b"\0")
        return packets


class _Port(serial.SerialBase):
    def __init__(self, device, **settings):
        super().__init__(None, **settings)
        if not device.plugged:
            raise serial.SerialException(errno.ENOENT, "could not open port")
        self._device, self._handle = device, device.open_handle()

    def _reach(self):
        if not self._device.handles.get(self._handle):
            raise serial.SerialException(errno.EIO, "device disconnected")
        return self._device

    @property
    def in_waiting(self):
        return len(self._reach().queue)

    def read(self, size=1):
        queue = self._reach().queue
        return bytes(queue.popleft() for _ in range(min(size, len(queue))))

    def write(self, data):
        self._reach().write(bytes(data))

    def close(self):
        self._device.handles.pop(self._handle, None)

    def __del__(self):
        """Being collected is not being closed."""


class _SerialDevice(Device):
    """The queue holds bytes. An overrun is of the serial link, and tears the next frame."""

    channel = "/dev/ttyFAKE"
    gives_error_frames = False

    def __init__(self, monkeypatch=None):
        super().__init__()
        self._unfinished = b""
        if monkeypatch:
            for name in ("Serial", "serial_for_url"):
                monkeypatch.setattr(serial, name, lambda port, **settings: _Port(self, **settings))


class Lawicel(_SerialDevice):
    """It answers each command with CR, or with BEL where it refuses."""

    interface = "slcan"
    extra = {"sleep_after_open": 0}  # noqa: RUF012
    rates = (10, 20, 50, 100, 125, 250, 500, 800, 1000)
    can_be_silent = True

    def keep(self, frame):
        letter = "d" if len(frame.data) > 8 else "t"
        start = f"{letter.upper()}{frame.id:08X}" if frame.extended else f"{letter}{frame.id:03X}"
        line = f"{start}{frame.dlc:X}{frame.data.hex().upper()}"
        self.queue += f"{line[:-4] if frame.after_overrun else line}\r".encode()

    def write(self, data):
        *commands, self._unfinished = (self._unfinished + data).split(b"\r")
        for command in commands:
            place = len(self.queue)  # before any frame that the command lets in
            for byte in reversed(self.obey(command.decode())):
                self.queue.insert(place, byte)

    def obey(self, command):
        if command == "C" and self.on_bus:
            self.on_bus = False
        elif self.on_bus:
            return b"\a"
        elif command in [f"S{code}" for code in range(len(self.rates))]:
            self.rate = 1000 * self.rates[int(command[1])]
        elif self.rate and (command == "O" or (command == "L" and self.can_be_silent)):
            self.silent = command == "L"
            self.join()
        else:
            return b"\a"
        return b"\r"


class Canable(Lawicel):
    """It answers nothing but V, ignores L, and forgets M1 as it goes on the bus."""

    version = b"9fddea4 github.com/normaldotcom/canable2.git\r"
    rates = (10, 20, 50, 100, 125, 250, 500, 750, 1000)
    can_be_silent = False

    def obey(self, command):
        self.rate = self.rate or 125_000
        if command in ("Y2", "Y5") and b"canable2" in self.version:
            self.data_rate = int(command[1]) * 1_000_000
        super().obey(command)
        return self.version if command == "V" else b""


class Seeed(_SerialDevice):
    """The USB-CAN Analyzer. Its settings put it on the bus, where it stays when the port is closed."""

    interface = "seeedstudio"

    def write(self, data):
        self.rate, self.silent = {3: 500_000, 5: 250_000}[data[3]], data[13] == 2
        self.leave()
        self.join()

    def keep(self, frame):
        start = bytes([0xAA, 0xC0 | frame.extended << 5 | frame.dlc])
        packet = start + frame.id.to_bytes(4 if frame.extended else 2, "little") + frame.data + b"\x55"
        self.queue += packet[:3] if frame.after_overrun else packet
