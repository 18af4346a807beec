"""Finished work on disk. A shard appears whole or not at all, and is never changed."""

import hashlib
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lookup.base import replace_file
from lookup.formats import Block
from tablegen.driver._plan import Shard

_DIGEST_BYTES = hashlib.sha256().digest_size


@dataclass(frozen=True)
class ShardStore:
    """The shards of one plan, in a folder that is named after its fingerprint.

    A file is a SHA-256 followed by an .npz archive. The hash covers the fingerprint and the shard's name too,
    so a sound file from another run, or from another place in this one, counts as damaged.
    """

    folder: Path

    def write(self, shard: Shard, block: Block) -> None:
        archive = io.BytesIO()
        np.savez(archive, **block._asdict())
        content = archive.getvalue()
        replace_file(self.folder / shard.name, self._digest(shard, content) + content)

    def read(self, shard: Shard) -> Block | None:
        """The block, or None if the shard is missing, cut off or damaged."""
        try:
            with (self.folder / shard.name).open("rb") as file:
                digest, archive = file.read(_DIGEST_BYTES), file.read()
        except OSError:
            return None
        if digest != self._digest(shard, archive):
            return None
        with np.load(io.BytesIO(archive)) as arrays:
            return Block(**arrays)

    def names(self) -> set[str]:
        """The names of the shards that are there, sound or not."""
        return {file.name for file in self.folder.glob("*.shard")}

    def _digest(self, shard: Shard, archive: bytes) -> bytes:
        digest = hashlib.sha256(f"{self.folder.name}/{shard.name}".encode())
        digest.update(archive)
        return digest.digest()
