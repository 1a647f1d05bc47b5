"""From a pipeline file to a plan, blocks on dask, and a store."""
