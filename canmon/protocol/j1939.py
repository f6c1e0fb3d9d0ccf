"""The parts of a J1939 identifier: priority, parameter group number (PGN), destination and source."""

EVERYONE = 0xFF
WITHOUT_PRIORITY = 0x03FFFFFF
_FIRST_BROADCAST_FORMAT = 0xF0  # below it, the PGN's low byte is a destination


def source_of(can_id: int) -> int:
    return can_id & 0xFF


def _has_destination(pgn: int) -> bool:
    return pgn >> 8 & 0xFF < _FIRST_BROADCAST_FORMAT


def destination_of(can_id: int) -> int:
    return can_id >> 8 & 0xFF if _has_destination(can_id >> 8) else EVERYONE


def pgn_of(can_id: int) -> int:
    return can_id >> 8 & (0x3FF00 if _has_destination(can_id >> 8) else 0x3FFFF)


def pgn_name(can_id: int) -> str:
    return f"PGN 0x{pgn_of(can_id):04X}"


def priority_of(can_id: int) -> int:
    return can_id >> 26


def make_id(priority: int, pgn: int, source: int, destination: int) -> int:
    group = pgn & 0x3FF00 | destination if _has_destination(pgn) else pgn & 0x3FFFF
    return priority << 26 | group << 8 | source
