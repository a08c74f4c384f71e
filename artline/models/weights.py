"""The weights file: safetensors, with a format version and a checksum in its metadata."""

import hashlib
import json
from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from artline.errors import InputError
from artline.models.network import DBN, LAYERS
from artline.models.windows import BEATS_PER_WINDOW, VISIBLE

SHIPPED = Path(__file__).with_name("shipped.safetensors")
FORMAT_VERSION = 2  # 1 had fewer outputs. Both rest on the encoding in windows.py, which must not change under them
MEND = "make weights with `artline train`, or leave the option out to use the shipped ones"


def save_weights(network: DBN, path: Path) -> None:
    tensors = network.state_dict()
    # One key, since safetensors orders several at random, and the same seed should give the same file.
    about = {
        "version": 1 if network.is_version_1 else FORMAT_VERSION,
        "beats": network.beats,
        "sha256": _checksum(tensors),
    }
    draft = path.with_name(path.name + ".partial")
    draft.write_bytes(save(tensors, {"artline": json.dumps(about)}))
    draft.replace(path)


def load_weights(path: Path | None = None) -> DBN:
    path = path or SHIPPED
    if not path.is_file():
        raise InputError(f"{path}: no such weights file; {MEND}")
    try:
        with safe_open(path, "pt") as file:
            about = json.loads((file.metadata() or {})["artline"])
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
        version, beats, checksum = about["version"], about["beats"], about["sha256"]
    except (SafetensorError, OSError, ValueError):
        raise InputError(f"{path} is damaged, or is not a safetensors file; {MEND}") from None
    except (KeyError, TypeError):
        raise InputError(f"{path} holds some other model's weights; {MEND}") from None
    if version not in (1, FORMAT_VERSION):
        raise InputError(
            f"{path} has weights format {version}, and this artline reads {FORMAT_VERSION}; upgrade artline"
        )
    try:
        sizes = [len(tensors[f"hidden.{depth}.bias"]) for depth in range(4)]
        network = DBN(beats, [VISIBLE, *sizes, 2 if version == 1 else LAYERS[-1]])
        network.load_state_dict(tensors)
        whole = checksum == _checksum(tensors) and all(tensor.isfinite().all() for tensor in tensors.values())
    except (KeyError, RuntimeError, TypeError):
        whole = False
    if not whole or beats not in BEATS_PER_WINDOW:
        raise InputError(f"{path} is damaged: its numbers are not those that were saved; {MEND}")
    return network.eval()


def _checksum(tensors: dict[str, torch.Tensor]) -> str:
    return hashlib.sha256(b"".join(tensors[name].numpy().tobytes() for name in sorted(tensors))).hexdigest()
