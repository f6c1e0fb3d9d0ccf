"""What a device tells its checks."""

from canmon.monitor.state.liveness import Silence, Timeout
from canmon.monitor.state.message import MessageState


class Observer:
    def on_first_frame(self, message: MessageState, time: float) -> None:
        """A message's first frame is about to be taken. This is the place to listen to it."""

    def on_timeout(self, timeout: Timeout) -> None:
        """A message has stopped: by itself, or with its device."""

    def on_return(self, timeout: Timeout, time: float) -> None:
        """That message's next frame is about to be taken."""

    def on_silence(self, silence: Silence) -> None:
        """The whole device has stopped."""

    def on_wake(self, silence: Silence, time: float) -> None:
        """Its next frame is about to be taken."""

    def on_pack_change(self, time: float) -> None:
        """The values so far may be another pack's, and are about to be forgotten."""

    def on_serial(self, serial: str, time: float) -> None:
        """A part of the serial number has come, and the whole is known."""
