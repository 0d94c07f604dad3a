"""What the machine provides: errors, atomic storage, cores, Dask, and the package's own code."""
