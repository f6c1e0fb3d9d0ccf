"""Between python-can's messages and our frames."""

from __future__ import annotations

from typing import TYPE_CHECKING

from canmon.frame import BIT_RATE_SWITCH, ERROR, ERROR_STATE, EXTENDED, FD, REMOTE, Frame

if TYPE_CHECKING:
    import can


def frame_from_message(message: can.Message, channel: str | None) -> Frame:
    flags = EXTENDED if message.is_extended_id else 0
    data = bytes(message.data)
    if message.is_error_frame:
        flags = ERROR
    elif message.is_remote_frame:
        flags, data = flags | REMOTE, bytes(min(message.dlc, 8))
    elif message.is_fd:
        flags |= FD | BIT_RATE_SWITCH * message.bitrate_switch | ERROR_STATE * message.error_state_indicator
    else:
        data = data[: min(message.dlc, 8)]  # some back ends hand over their whole buffer
    return Frame(message.timestamp, channel, message.arbitration_id, flags, data)


def message_from_frame(frame: Frame) -> can.Message:
    import can

    return can.Message(
        timestamp=frame.time or 0.0,
        arbitration_id=frame.id,
        is_extended_id=bool(frame.flags & EXTENDED),
        is_remote_frame=bool(frame.flags & REMOTE),
        is_error_frame=bool(frame.flags & ERROR),
        is_fd=bool(frame.flags & FD),
        bitrate_switch=bool(frame.flags & BIT_RATE_SWITCH),
        error_state_indicator=bool(frame.flags & ERROR_STATE),
        dlc=len(frame.data),
        data=frame.data,
    )
