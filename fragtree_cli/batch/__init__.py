"""Many spectra: files and folders, worker processes, Dask, resuming."""
