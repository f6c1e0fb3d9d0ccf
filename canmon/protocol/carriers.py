"""Whose are the frames of J1939's transport protocol?"""

from canmon.protocol import j1939, transport
from canmon.protocol.profile import Route
from canmon.protocol.registry import Registry


def transport_route(registry: Registry, can_id: int) -> Route | None:
    """None for any other extended ID, and for a transfer that can't hold a message of these profiles."""
    if not transport.is_transport(can_id):
        return None
    source = j1939.source_of(can_id)
    for profile in registry.carriers(can_id):
        is_device = not profile.fixed_addresses or source in profile.addresses
        return Route(profile, transport.MESSAGES[j1939.pgn_of(can_id)], source if is_device else profile.addresses[0])
    return None
