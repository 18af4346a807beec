"""Turn a config into a table: share the work out with dask, keep it as shards, and merge them."""

from tablegen.driver._cluster import Options
from tablegen.driver._generate import Estimate, estimate, generate
from tablegen.driver._workers import local_worker_count
