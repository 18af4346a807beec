"""Cut a table into shards, solve them, and keep them on disk.

The cut depends on the config alone, so any workers can resume any run. A shard appears whole or not at all,
and is never changed.
"""

import hashlib
import math
import platform
from dataclasses import dataclass
from functools import cache
from inspect import getfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lookup.base import Array, MtrateError, __version__, read_sealed, write_sealed
from lookup.formats import Block, Layout, PackedBlock, empty_block
from lookup.kernels import source_digest
from tablegen.config import Config, EosSource, dump_config, eos_sources, resolve
from tablegen.lock import patiently
from tablegen.nozzle import SOLVER_VERSION, solve_block

# A path is the one integration that gives every kappa at a (rho0, T0).
# A worker tabulates the EOS anew for each composition, so a shard should take several times as long as that.
# A table of few compositions is still cut up, for several workers to share. The limit on nodes bounds memory.
PATHS_PER_SHARD = 2**15
FEWEST_PATHS = 2**11
FEWEST_SHARDS = 8
NODES_PER_SHARD = 2**21

_SIZE = np.dtype("<i8")


class Shard(NamedTuple):
    """One composition and a run of log_rho0 rows."""

    iz: int
    ix: int
    rows: range

    @property
    def name(self) -> str:
        return f"z{self.iz}-x{self.ix}-rows{self.rows[0]}-{self.rows[-1]}.shard"


class Recipe(NamedTuple):
    """All that a worker needs to solve one shard."""

    eos: EosSource
    closure: str
    log_rho0: Array
    log_T0: Array
    s: Array
    solver: str


class Plan:
    """The table that a config asks for, and its shards in the order of the file."""

    def __init__(self, config: Config) -> None:
        self.sources = eos_sources(config)
        self.layout = Layout(
            **config.axes._asdict(),
            closure=config.closure,
            eos=config.eos_name or ", ".join(Path(source.spec).name for source in self.sources),
            config=dump_config(resolve(config, self.sources)),
            code_version=__version__,
            reference_period_days=config.output.reference_period_days,
        )
        self.shards, self.fingerprint = self._cut(), self._fingerprint()

    def recipe(self, shard: Shard) -> Recipe:
        layout = self.layout
        source = self.sources[shard.iz * len(layout.X) + shard.ix]
        return Recipe(
            source, layout.closure, layout.log_rho0[shard.rows], layout.log_T0, layout.s, solver_id()
        )

    def _cut(self) -> list[Shard]:
        layout = self.layout
        share = max(math.prod(layout.shape[:-1]) // FEWEST_SHARDS, FEWEST_PATHS)
        paths = min(share, PATHS_PER_SHARD, NODES_PER_SHARD // len(layout.s))
        count = len(layout.log_rho0)
        pieces = math.ceil(count / max(paths // len(layout.log_T0), 1))
        runs = [range(i * count // pieces, (i + 1) * count // pieces) for i in range(pieces)]
        return [Shard(iz, ix, rows) for iz, ix in np.ndindex(layout.shape[:2]) for rows in runs]

    def _fingerprint(self) -> str:
        """A hash of all that decides the numbers in a shard. q and the period enter only at the merge."""
        layout = self.layout
        gases = [(source.sha256 or source.spec, source.X, source.Z) for source in self.sources]
        axes = [axis.tolist() for axis in (layout.log_rho0, layout.log_T0, layout.s)]
        inputs = (solver_id(), Block._fields, layout.closure, gases, axes)
        return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]


@cache
def solver_id() -> str:
    """The solver's version, and a hash of all the source that it imports, which tells checkouts apart."""
    return f"{__version__} (solver {SOLVER_VERSION}, source {source_digest(Path(getfile(solve_block)))})"


@dataclass(frozen=True)
class ShardStore:
    """The shards of one plan, in a folder that is named after its fingerprint.

    A file holds the block's shape, the length of each row of packed status, the block's arrays and those
    rows. It is sealed, so a sound file from another run, or another place in this one, counts as damaged.
    """

    folder: Path

    def write(self, shard: Shard, block: Block) -> None:
        packed = PackedBlock.of(block).status_rows
        sizes = np.array([*block.status.shape, *map(len, packed)], _SIZE)
        arrays = (np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data for values in block)
        write_sealed(self.folder / shard.name, b"".join([sizes.data, *arrays, *packed]))

    def read(self, shard: Shard) -> PackedBlock | None:
        """None if the shard is missing, cut off or damaged. One that cannot be read may well be sound."""
        try:
            content = patiently(lambda: read_sealed(self.folder / shard.name))
        except OSError as error:
            raise MtrateError(
                f"cannot read {self.folder / shard.name}: {error.strerror}. "
                "The shards are kept: run again when the file system is back"
            ) from None
        return _parse(content) if content else None

    def names(self) -> set[str]:
        """The names of the shards that are there, sound or not."""
        return {file.name for file in self.folder.glob("*.shard")}


def _parse(content: memoryview) -> PackedBlock:
    """Without copying the arrays."""
    offset = 0

    def take(dtype: np.dtype, *shape: int) -> np.ndarray:
        nonlocal offset
        values = np.frombuffer(content, dtype.newbyteorder("<"), math.prod(shape), offset)
        offset += values.nbytes
        return values.reshape(shape)

    shape = take(_SIZE, 3).tolist()
    lengths = take(_SIZE, shape[0])
    block = Block._make([take(kind.dtype, *shape[: kind.ndim]) for kind in empty_block((0, 0, 0))])
    return PackedBlock(block, [take(np.dtype("u1"), length).tobytes() for length in lengths])


def make_shard(recipe: Recipe, shard: Shard, store: ShardStore) -> None:
    if recipe.solver != solver_id():
        raise MtrateError(
            f"a worker on {platform.node()} runs mtrate {solver_id()}, but the driver runs {recipe.solver}. "
            "Start both from one installation"
        )
    if not store.folder.is_dir():
        raise MtrateError(
            f"a worker on {platform.node()} cannot see {store.folder}. "
            "Put the output on a file system that the driver and the workers share"
        )
    block = solve(recipe)
    try:
        store.write(shard, block)
    except OSError as error:
        raise MtrateError(
            f"cannot write a shard to {store.folder}: {error.strerror}. "
            "Finished shards are kept: put that right and run again"
        ) from None


def solve(recipe: Recipe) -> Block:
    return solve_block(recipe.eos.load(), recipe.closure, recipe.log_rho0, recipe.log_T0, recipe.s)
