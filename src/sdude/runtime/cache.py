"""The files of compiled kernels. They are expendable: whatever is wrong with one, it is remade."""

import json
import os
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from llvmlite import binding as llvm

from sdude.runtime.abi import MachineCode, Signature, processor_features
from sdude.runtime.folders import cache_folder

_CHECKSUM = 4  # Bytes.
_OPTIONS = "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_BOUNDSCHECK", "NUMBA_OPT"


class Entry(NamedTuple):
    """The file of one kernel for one signature and processor, which a new source replaces."""

    path: Path | None
    key: str

    @classmethod
    def of(cls, source: Path, name: str, signature: Signature, stamp: str) -> "Entry":
        """For the kernel `name` in the file `source`. `stamp` changes whenever its code would."""
        variant, folder = f"{source} {signature} {_target()}", cache_folder(source.parent)
        name = f"{source.stem}.{name}-{zlib.crc32(ascii(variant).encode()):08x}.nbc"
        return cls(folder and folder / name, f"{variant} {stamp}")

    def load(self) -> MachineCode | None:
        """The code, if the file is whole and was saved under this key."""
        with suppress(OSError, ValueError):
            content = self.path.read_bytes() if self.path else b""
            if content[:_CHECKSUM] == _checksum(body := content[_CHECKSUM:]):
                head, object_file = body.split(b"\n", 1)
                key, *rest = json.loads(head)
                return MachineCode._make([*rest, object_file]) if key == self.key else None
        return None

    def save(self, code: MachineCode) -> None:
        """Save the code if there is room."""
        body = json.dumps([self.key, *code[:-1]]).encode() + b"\n" + code.object_file
        with suppress(OSError):
            if self.path:
                self.path.write_bytes(_checksum(body) + body)


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CHECKSUM)


@cache
def _target() -> str:
    """What the code is compiled for, and by which LLVM."""
    host = llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.llvm_version_info
    return repr((*host, processor_features(), *map(os.environ.get, _OPTIONS)))
