"""The JSON file that holds a cuff, cuffless or video model."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import msgspec

from artline.errors import InputError

T = TypeVar("T", bound=msgspec.Struct)


def save_model_file(model: msgspec.Struct, path: Path) -> None:
    path.write_bytes(msgspec.json.format(msgspec.json.encode(model)) + b"\n")


def load_model_file(path: Path, shape: type[T], version: int, is_sound: Callable[[T], bool], what: str, mend: str) -> T:
    """`version` is the one that this release reads. `what` names the kind of file and `mend` the way to get one."""
    try:
        fields = msgspec.json.decode(path.read_text("utf-8-sig"), type=dict)
        found = msgspec.convert(fields["version"], int)
        if found == version and is_sound(model := msgspec.convert(fields, shape)):
            return model
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'unreadable').lower()}; {mend}") from None
    except (ValueError, KeyError, msgspec.MsgspecError):
        found = version
    if found > version:
        raise InputError(f"{path} has the newer format {found}, and this artline reads {version}; upgrade artline")
    raise InputError(f"{path} is damaged, or is not {what}; {mend}")
