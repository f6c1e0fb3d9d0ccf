"""What sources hand on: batches of frames, and notices of whatever else happened."""

from collections.abc import Iterable, Iterator
from enum import Enum
from itertools import repeat
from typing import NamedTuple

# Plain integers rather than a Flag enum, because every frame's flags are hashed and tested.
EXTENDED = 1
REMOTE = 2
ERROR = 4
FD = 8
BIT_RATE_SWITCH = 16
ERROR_STATE = 32
# Above this bit, one flag for each byte that was typed as XX.
BLANK_SHIFT = 8

MAX_STANDARD_ID = 0x7FF
MAX_EXTENDED_ID = 0x1FFFFFFF
DLC_LENGTHS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64)


class Frame(NamedTuple):
    """An error frame's `id` and `data` follow SocketCAN's layout; a remote frame's `data` is zeros of its length."""

    time: float | None
    channel: str | None
    id: int
    flags: int
    data: bytes


class NoticeKind(Enum):
    TICK = "tick"  # no frame earlier than `time` is still to come
    LOSS = "loss"  # `frames` of them (None: some) were dropped, here or at any moment up to `time`
    LINK_DOWN = "link_down"
    LINK_UP = "link_up"
    CLOCK_STEP = "clock_step"
    BUS_STATE = "bus_state"  # a log's word that the controller saw errors
    STATED_RESOLUTION = "stated_resolution"  # the times have few decimals: steps of `time` seconds
    INFERRED_RESOLUTION = "inferred_resolution"  # the times lie on a grid of `time` seconds
    UNREADABLE = "unreadable"  # a line that looks like a frame
    DAMAGED = "damaged"  # the file is cut or corrupt
    REMARK = "remark"  # read, with a doubt that the user should know of


class Notice(NamedTuple):
    kind: NoticeKind
    time: float | None = None
    channel: str | None = None
    text: str = ""
    frames: int | None = None
    id: tuple[int, bool] | None = None  # of an unreadable line, with whether it is extended, where that much is legible


Item = list[Frame] | Notice
# A frame as a plain tuple. Logs are read into these, because making each a Frame would add a tenth to `check`.
Fields = tuple[float | None, str | None, int, int, bytes]
Content = tuple[str | None, int, int, bytes]  # the same without the time
BareItem = Item | list[Fields]


def as_frames(fields: Iterable[Fields]) -> list[Frame]:
    return list(map(tuple.__new__, repeat(Frame), fields))  # twice as fast as calling Frame


def as_items(items: Iterable[BareItem]) -> Iterator[Item]:
    for item in items:
        yield item if isinstance(item, Notice) else as_frames(item)


def format_id(can_id: int, extended: int) -> str:
    return f"0x{can_id:08X}" if extended else f"0x{can_id:03X}"
