"""Where jobs run: in local processes, or on a Dask cluster. Either way, in a process that can be killed."""
