"""python-can's bus inside one process. It has no rate, and acknowledges nothing."""

from can.interfaces.virtual import VirtualBus

from canmon.sources.live.back_ends.base import Adapter


class Virtual(Adapter):
    naps = True
    sets_rate = False

    def _open(self) -> None:
        self._construct(VirtualBus, self.options.channel)
