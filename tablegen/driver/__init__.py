"""Turn a config into a table: share the work out with dask, keep it as shards, and merge them."""
