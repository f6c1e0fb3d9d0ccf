"""Error frames in words. The layout is that of Linux's can/error.h."""

TX_TIMEOUT = 0x001
LOST_ARBITRATION = 0x002
CONTROLLER = 0x004
PROTOCOL = 0x008
TRANSCEIVER = 0x010
NO_ACKNOWLEDGEMENT = 0x020
BUS_OFF = 0x040
BUS_ERROR = 0x080
RESTARTED = 0x100

# The controller's state, in the second data byte.
RX_OVERFLOW = 0x01
WARNING_LEVEL = 0x0C
PASSIVE = 0x30

_CLASSES = {
    BUS_OFF: "bus-off",
    NO_ACKNOWLEDGEMENT: "no acknowledgement",
    TRANSCEIVER: "transceiver or wiring fault",
    TX_TIMEOUT: "transmit timeout",
    LOST_ARBITRATION: "lost arbitration",
    RESTARTED: "controller restarted",
}
_CONTROLLER_STATES = {
    PASSIVE: "error passive",
    WARNING_LEVEL: "error warning level",
    RX_OVERFLOW: "receive overflow",
    0x02: "transmit overflow",
    0x40: "back to error active",
}
_VIOLATIONS = {0x19: "bit error", 0x02: "form error", 0x04: "stuff error", 0x20: "bus overload"}


def describe_error(classes: int, data: bytes) -> list[str]:
    data = data.ljust(3, b"\0")
    words = [word for bit, word in _CLASSES.items() if classes & bit]
    if classes & CONTROLLER:
        words += [word for bits, word in _CONTROLLER_STATES.items() if data[1] & bits] or ["controller problem"]
    if classes & PROTOCOL:
        words += [word for bits, word in _VIOLATIONS.items() if data[2] & bits] or ["protocol violation"]
    return words or ["error frame"]


def is_overflow(classes: int, data: bytes) -> bool:
    return bool(classes & CONTROLLER and len(data) > 1 and data[1] & RX_OVERFLOW)


def from_state(bus_off: int, passive: int, warning: int) -> tuple[int, bytes] | None:
    """A driver's word for the controller's state, as an error frame's classes and data. None is healthy."""
    if bus_off:
        return BUS_OFF, bytes(8)
    state = PASSIVE if passive else WARNING_LEVEL if warning else 0
    return (CONTROLLER, bytes([0, state, 0, 0, 0, 0, 0, 0])) if state else None


PCAN_OVERRUN = 0x42


def from_pcan_status(status: int) -> tuple[int, bytes] | None:
    return from_state(status & 0x10, status & 0x40000, status & 0x0C)
