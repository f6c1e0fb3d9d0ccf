"""ASAM MDF4, through python-can and asammdf."""

import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from typing import BinaryIO, cast

from canmon import bus_errors
from canmon.errors import InputError
from canmon.frame import ERROR, Frame, Item, Notice, NoticeKind
from canmon.python_can import frame_from_message

MAGICS = (b"MDF ", b"UnFi")


def read_mdf(chunks: Iterator[bytes], name: str) -> Iterator[Item]:
    if find_spec("asammdf") is None:
        raise InputError(
            f'{name} is an MDF4 file, which needs an extra. In canmon\'s folder, run: pip install ".[mdf]"'
        )
    from can.io.mf4 import MF4Reader

    # The format is read out of order, which a pipe or a gzip stream does not allow.
    with tempfile.TemporaryFile() as copy:
        copy.writelines(chunks)
        copy.seek(0)
        batch: list[Frame] = []
        try:
            for message in MF4Reader(cast(BinaryIO, copy)):
                frame = frame_from_message(message, None if message.channel is None else str(message.channel))
                batch.append(frame._replace(id=bus_errors.BUS_ERROR) if frame.flags & ERROR else frame)
                if len(batch) >= 2000:
                    yield batch
                    batch = []
        except Exception as error:  # asammdf has no one error for a damaged file
            yield Notice(NoticeKind.DAMAGED, text=f"{name} is cut or damaged ({error!s:.100}): frames may be missing.")
        yield batch
