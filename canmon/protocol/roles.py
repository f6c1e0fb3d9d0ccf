"""The roles that a profile's [summary] gives to signals."""

# The summary's roles, each with the unit that it is converted to.
ROLE_UNITS = {
    "soc": "%",
    "soh": "%",
    "voltage": "V",
    "current": "A",
    "cell_max": "V",
    "cell_min": "V",
    "temp_max": "°C",
    "temp_min": "°C",
    "temperature": "°C",
    "voltage_command": "V",
    "current_command": "A",
    "state": "",
    "fault_code": "",
}
