"""The one way from a source's items to routed frames, for `decode` in every format and from Python."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from canmon.core.decode_notes import DecodeNotes
from canmon.core.names import matching_names
from canmon.core.options import DecodingOptions, OptionError, Say
from canmon.core.profiles import load_profiles
from canmon.core.transfers import Transfers
from canmon.frame import Frame, Item
from canmon.protocol.picker import RoutePicker
from canmon.protocol.profile import IdKey, Route
from canmon.protocol.registry import Registry, built_in_profiles
from canmon.results.decoded import Selection
from canmon.sources.files.formats.base import Unreadable
from canmon.sources.files.formats.typed import read_id


class Batch(NamedTuple):
    frames: list[Frame]
    routes: list[Route | None]  # one for each frame; None where no profile knows it


class Decoding:
    def __init__(self, options: DecodingOptions, say: Say) -> None:
        self.registry = load_profiles(options.profiles or _implied_profile(options), say)
        self.selection = _selection(self.registry, options)
        self.default_id = _default_id(options.id, self.selection)

    def batches(self, items: Iterable[Item], notes: DecodeNotes | None) -> Iterator[Batch]:
        """Without `notes`, it is a silent first reading."""
        notes = notes or DecodeNotes(self.registry, lambda text: None)
        picker = RoutePicker(self.registry)
        transfers = Transfers(self.registry, notes.take_notice)
        for item in picker.read_ahead(items):
            if not isinstance(item, list):
                notes.take_notice(item)
                transfers.note(item)
            elif item:
                batch = Batch(*transfers.complete(item, picker.pick(item)))
                yield batch
                notes.take_frames(*batch, picker)


def _implied_profile(options: DecodingOptions) -> list[str]:
    """A message that only one profile has names that profile."""
    if len(options.messages) != 1:
        return []
    wanted = options.messages[0].lower()
    owners = [profile.name for profile in built_in_profiles() if wanted in map(str.lower, profile.messages)]
    return owners if len(owners) == 1 else []


def _selection(registry: Registry, options: DecodingOptions) -> Selection:
    if not options.messages and not options.signals:
        return Selection()
    messages = [message for profile in registry.with_dialects for message in profile.messages.values()]
    if options.messages:
        names = matching_names(options.messages, registry.message_names, "messages")
        messages = [message for message in messages if message.name in names]
    if not options.signals:
        return Selection(messages)
    signals = [signal for message in messages for signal in message.signals]
    valid = [name for signal in signals for name in (signal.name, f"{signal.message}.{signal.name}")]
    chosen = set(matching_names(options.signals, valid, "signals"))
    wanted = {signal for signal in signals if {signal.name, f"{signal.message}.{signal.name}"} & chosen}
    return Selection(messages if options.messages else None, wanted)


def _default_id(text: str | None, selection: Selection) -> IdKey | None:
    if text:
        try:
            return read_id(text)
        except Unreadable as reason:
            raise OptionError("id", f"{reason}.") from None
    ids = {(message.id, message.extended) for message in selection.messages or ()}
    return ids.pop() if len(ids) == 1 else None
