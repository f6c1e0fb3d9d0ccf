"""What the writers of recordings and the readers of logs must agree on."""

import json
import struct

from canmon.frame import BIT_RATE_SWITCH, ERROR_STATE, FD, NoticeKind

# BLF stores a kind as its position here, so new ones go at the end.
RECORDED_KINDS = (
    NoticeKind.LOSS,
    NoticeKind.LINK_DOWN,
    NoticeKind.LINK_UP,
    NoticeKind.CLOCK_STEP,
    NoticeKind.STATED_RESOLUTION,
)

CANDUMP_ERROR_BIT = 0x20000000

TRC_DAYS_BEFORE_1970 = 25569  # PEAK counts days from 1899-12-30
TRC_FD_TYPES = {"FD": FD, "FB": FD | BIT_RATE_SWITCH, "FE": FD | ERROR_STATE, "BI": FD | BIT_RATE_SWITCH | ERROR_STATE}

# BLF has no comments that python-can reads, so recordings keep notices as error frames with IDs of their own.
BLF_ERROR_CLASSES_BASE = 0x1FFE0000
BLF_NOTICE_BASE = 0x1FFF0000
# Frames lost (0: unknown), and seconds until the notice's own time. A resolution: 1 if for all channels, and its step.
BLF_NOTICE_PAYLOAD = struct.Struct("<If")


def note_text(**fields: object) -> str:
    """The comment in which a text format keeps what it has no row for."""
    return f"canmon {json.dumps(fields)}"
