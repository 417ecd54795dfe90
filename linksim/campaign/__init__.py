"""Getting many runs made: points, jobs, local workers, Dask, and merging."""
