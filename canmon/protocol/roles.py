"""The roles that a profile's [summary] gives to signals."""

# Each role's name for people, and the unit that it is converted to.
_ROLES = {
    "soc": ("SOC", "%"),
    "soh": ("SOH", "%"),
    "voltage": ("Voltage", "V"),
    "current": ("Current", "A"),
    "voltage_command": ("Commanded voltage", "V"),
    "current_command": ("Commanded current", "A"),
    "output_command": ("Commanded output", ""),
    "charger_voltage": ("Charger voltage", "V"),
    "charger_current": ("Charger current", "A"),
    "charge_limit": ("Charge limit", "A"),
    "discharge_limit": ("Discharge limit", "A"),
    "charge_power_limit": ("Charge power limit", "kW"),
    "discharge_power_limit": ("Discharge power limit", "kW"),
    "cell_max": ("Highest cell", "V"),
    "cell_min": ("Lowest cell", "V"),
    "temp_max": ("Highest temperature", "°C"),
    "temp_min": ("Lowest temperature", "°C"),
    "temperature": ("Temperature", "°C"),
    "insulation": ("Insulation", "kΩ"),
    "insulation_pos": ("Insulation +", "kΩ"),
    "insulation_neg": ("Insulation -", "kΩ"),
    "state": ("State", ""),
    "fault_code": ("Fault code", ""),
}
ROLE_NAMES = {role: name for role, (name, _) in _ROLES.items()}
ROLE_UNITS = {role: unit for role, (_, unit) in _ROLES.items()}

INSULATION_ROLES = ("insulation", "insulation_pos", "insulation_neg")
