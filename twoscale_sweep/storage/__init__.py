"""Results on disk: zarr stores that can be resumed and verified, and netCDF files."""
