"""Bounds that keep memory flat whatever comes in. docs/inputs.md states them for users."""

LINE_CHARACTERS = 4096
BYTES_WITHOUT_LINE_END = 16 << 20
DATABASE_BYTES = 16 << 20
PROFILE_BYTES = 1 << 20
CHANNELS = 64
UNKNOWN_IDS = 4096
FINDINGS_PER_DEVICE = 1000
EVENTS_PER_DEVICE = 1000
NAMED_UNREADABLE_LINES = 100
PACKS_PER_DEVICE = 250
STATED_EXTREMES = 2048  # the latest changes of each, for comparing cells with
ARRAY_PAGES = 1024
QUEUED_FRAMES = 100_000
