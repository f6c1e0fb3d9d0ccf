"""Creating a file without ever overwriting one unasked."""

from pathlib import Path
from typing import BinaryIO

from canmon.errors import OutputError


def create_file(path: Path, overwrite: bool) -> BinaryIO:
    try:
        holds_nothing = path.exists() and not path.is_file()  # a pipe or a device
        return path.open("wb") if overwrite or holds_nothing else path.open("xb")
    except FileExistsError:
        raise OutputError(f"{path} already exists. Choose another name, or add --overwrite.") from None
    except OSError as error:
        raise unwritable(path, error) from error


def unwritable(path: Path, error: OSError) -> OutputError:
    return OutputError(f"Can't write {path}: {error.strerror}. Choose another path.")
