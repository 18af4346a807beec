"""What a worker does."""

import platform

from lookup.base import MtrateError
from lookup.formats import Block
from tablegen.driver._plan import Recipe, Shard, solver_id
from tablegen.driver._shards import ShardStore
from tablegen.nozzle import solve_block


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
