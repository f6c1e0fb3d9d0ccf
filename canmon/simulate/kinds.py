"""The faults by name. This stands apart so that `--help` can list them without loading the simulator."""

# Replaying a file with this name on it reaches no real bus unless the user maps it to one.
CHANNEL = "vcan0"

FAULTS = {
    "late": "one gap is too long",
    "early": "one gap is too short",
    "wrong_period": "one message comes at half its rate throughout",
    "timeout": "one message stops for a while",
    "missing": "one required message never comes",
    "checksum": "one frame has a bad checksum",
    "counter": "a life counter skips once",
    "length": "one frame is a byte short",
    "range": "one frame has a value out of range",
    "alarm": "an alarm comes and goes",
    "overrun": "the current limit or command falls to 0 for a while, and the current goes on",
    "contradiction": "the highest cell or temperature is stated as below the lowest for a while",
    "silence": "the whole device stops for a while: one timeout",
    "sequence": "in a charging session, one side answers too late",
    "transport": "in a charging session, one long message loses a packet",
    "sleep": "the pack announces sleep, and is silent for a while: an event, and no finding",
    "weak_cell": "one cell sits 180 mV low: no finding",
    "swap": "another pack takes over: an event, and no finding",
}
