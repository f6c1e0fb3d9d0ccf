"""Which signal has which role."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from canmon.protocol.draft.signals import Described
from canmon.protocol.draft.vocabulary import OFF_LABEL, UNKNOWN
from canmon.protocol.profile import BATTERY, CHARGER
from canmon.protocol.roles import ROLE_UNITS

_MEASURES = {"V": "voltage", "A": "current", "°C": "temperature", "kW": "power", "kΩ": "insulation", "%": "percent"}
_RUNNERS_UP = 3
# A signal that scores below the first is not chosen, and below the second not even mentioned.
_CHOSEN, _MENTIONED = 0.0, -4.0


class Description(NamedTuple):
    """How a role's signal is spoken of. Any further term counts against a signal."""

    needs: str  # terms; "a|b" is either
    likes: str = ""
    allows: str = ""


_LIMIT = "max limit pack"
_COMMON = {
    "temp_max": Description("temperature max", "cell", "pack module"),
    "temp_min": Description("temperature min", "cell", "pack module"),
    "temperature": Description("temperature", "pack", "mean cell"),
    "fault_code": Description("fault|warning code", "pack"),
}
_COMMANDS = {
    "voltage_command": Description("voltage command|max|limit", "command", "max limit charge output"),
    "current_command": Description("current command|max|limit", "command", "max limit charge output"),
    "output_command": Description("control|command", "control", "command charge output"),
}
_DESCRIPTIONS = {
    BATTERY: {
        "soc": Description("soc", "pack"),
        "soh": Description("soh", "pack", "state"),
        "voltage": Description("voltage", "pack", "main"),
        "current": Description("current", "pack", "main"),
        "cell_max": Description("voltage max cell", "", "pack module"),
        "cell_min": Description("voltage min cell", "", "pack module"),
        "charge_limit": Description("current charge limit|max", "limit", _LIMIT),
        "discharge_limit": Description("current discharge limit|max", "limit", _LIMIT),
        "charge_power_limit": Description("power charge limit|max", "limit", _LIMIT),
        "discharge_power_limit": Description("power discharge limit|max", "limit", _LIMIT),
        "insulation_pos": Description("insulation positive", "", "pack position"),
        "insulation_neg": Description("insulation negative", "", "pack"),
        "insulation": Description("insulation", "", "pack"),
        "state": Description("state", "pack main"),
        **_COMMON,
    },
    CHARGER: {
        "voltage": Description("voltage", "output", "charge"),
        "current": Description("current", "output", "charge"),
        "state": Description("state", "output main"),
        **_COMMANDS,
        **_COMMON,
    },
}
# A battery's database may hold its charger's messages too. These roles are of use only together.
_WITH_ITS_CHARGER = {
    "charger_voltage": Description("voltage output", "", "charge"),
    "charger_current": Description("current output", "", "charge"),
    "voltage_command": Description("voltage command", "", "max limit charge"),
    "current_command": Description("current command", "", "max limit charge"),
}


@dataclass(frozen=True)
class RoleGuess:
    chosen: Described | None
    runners_up: list[Described]
    at: Described | None = None
    module: Described | None = None


def off_values(described: Described) -> list[int]:
    return [raw for raw, label in sorted(described.signal.labels.items()) if OFF_LABEL.search(label.replace("_", " "))]


def _has_the_form(role: str, described: Described) -> bool:
    if role == "output_command":
        return bool(off_values(described))
    if role == "state":
        return described.signal.length > 1 and len(described.signal.labels) > 1
    if described.measure is None and described.terms & {"position", "module"} and described.signal.length <= 8:
        return False
    return described.is_number and described.measure in (None, _MEASURES.get(ROLE_UNITS[role]))


def _fit(description: Description, terms: frozenset[str]) -> float | None:
    needs = [set(need.split("|")) for need in description.needs.split()]
    if not all(need & terms for need in needs):
        return None
    likes = terms & set(description.likes.split())
    foreign = terms.difference(*needs, likes, description.allows.split())
    return len(likes) - sum(0.75 if term == UNKNOWN else 4 for term in foreign)


def _terms_of_unit(role: str, described: Described) -> set[str]:
    if described.measure is None or described.measure == "percent":
        return set()
    signal = described.signal
    highest = signal.maximum or signal.ones * signal.scale + signal.offset
    is_a_cell = role.startswith("cell") and (signal.unit.lower() == "mv" or highest < 10)
    return {described.measure, "cell"} if is_a_cell else {described.measure}


def _score(role: str, description: Description, described: Described) -> float | None:
    if not _has_the_form(role, described):
        return None
    # A unit says what is measured, but by itself it makes no pack voltage.
    if not described.terms - {UNKNOWN} and not (described.measure and "pack" in described.context):
        return None
    unit = _terms_of_unit(role, described)
    named = described.named | unit
    helpful = described.context & {"cell", "temperature"} & set(description.needs.split())
    readings = [(named, 0.0), (named | described.commented, 0.0), (named | helpful, -1.0)]
    if described.commented:
        readings.append((described.commented | unit | named & {"other", "fault"}, -0.25))
    fits = [fit + doubt for terms, doubt in readings if (fit := _fit(description, terms)) is not None]
    if not fits:
        return None
    stands_out = 2 if described.measure else 0.5
    place = 0.25 * ("pack" in described.context) - ("other" in described.context) - ("command" in described.context) / 4
    if role.startswith("cell") and described.signal.unit.upper() == "V" and described.signal.scale >= 0.1:
        stands_out = 0.5  # so coarse a figure is a rating
    if role == "state" and UNKNOWN in described.named and not described.terms & {"pack", "main"}:
        stands_out = -1  # a database is full of other things' states
    return max(fits) + stands_out + max(place, -0.5 if "pack" in described.terms else -3)


def _place_of(role: str, chosen: Described, signals: Sequence[Described]) -> dict[str, Described]:
    """The signals that say where an extreme was measured."""
    end, other_measure = role.rpartition("_")[2], "temperature" if role.startswith("cell") else "voltage"
    found: dict[str, Described] = {}
    neighbours = [each for each in signals if each.signal.message == chosen.signal.message and each.measure is None]
    for each in sorted(neighbours, key=lambda each: abs(each.signal.start - chosen.signal.start)):
        if each is not chosen and end in each.terms and other_measure not in each.terms:
            if "module" in each.terms:
                found.setdefault("module", each)
            elif "position" in each.terms:
                found.setdefault("at", each)
    return found if "at" in found else {}


def _guess(descriptions: dict[str, Description], signals: Sequence[Described]) -> dict[str, RoleGuess]:
    fits = [
        (score, role, each)
        for role, description in descriptions.items()
        for each in signals
        if (score := _score(role, description, each)) is not None and score >= _MENTIONED
    ]
    fits.sort(key=lambda fit: -fit[0])
    chosen: dict[str, Described] = {}
    for score, role, each in fits:
        if score >= _CHOSEN and role not in chosen and each not in chosen.values():
            chosen[role] = each
    guesses = {}
    for role in filter(descriptions.__contains__, ROLE_UNITS):
        others = [each for _, its_role, each in fits if its_role == role and each not in chosen.values()]
        is_extreme = role in chosen and role.endswith(("_max", "_min"))
        place = _place_of(role, chosen[role], signals) if is_extreme else {}
        if role in chosen or others:
            guesses[role] = RoleGuess(chosen.get(role), others[:_RUNNERS_UP], **place)
    return guesses


def _found(guesses: dict[str, RoleGuess]) -> dict[str, Described]:
    return {role: guess.chosen for role, guess in guesses.items() if guess.chosen}


def guess_summary(signals: Sequence[Described], has_cells: bool) -> tuple[str, dict[str, RoleGuess]]:
    """The kind of device, and its roles."""
    battery = _guess(_DESCRIPTIONS[BATTERY] | _WITH_ITS_CHARGER, signals)
    found = _found(battery).keys()
    delivers = {"charger_voltage", "charger_current"} <= found
    if delivers and not has_cells and not found & {"soc", "cell_max", "cell_min"}:
        return CHARGER, _guess(_DESCRIPTIONS[CHARGER], signals)
    if delivers and {"voltage", "current"} <= found:
        return BATTERY, battery
    # With no other voltage or current, the "output" is the battery's own.
    own = {role: Description(role, "pack", "main output") for role in ("voltage", "current")}
    return BATTERY, _guess(_DESCRIPTIONS[BATTERY] | own, signals)
