"""A message as cantools models it, with the profile's corrections to the database."""

from cantools.database import can as model
from cantools.database.conversion import BaseConversion

from canmon.protocol.message import Message


def layout_of(message: Message) -> model.Message:
    multiplexers = {signal.multiplexer for signal in message.signals}
    signals = [
        model.Signal(
            signal.name,
            signal.start,
            signal.length,
            "big_endian" if signal.big_endian else "little_endian",
            signal.signed,
            conversion=BaseConversion.factory(is_float=signal.is_float),
            is_multiplexer=signal in multiplexers,
            multiplexer_ids=sorted(signal.pages) if signal.multiplexer else None,
            multiplexer_signal=signal.multiplexer.name if signal.multiplexer else None,
        )
        for signal in message.signals
    ]
    return model.Message(
        message.id, message.name, message.length, signals, is_extended_frame=message.extended, strict=False
    )
