"""How the steps of a job run on Dask. Nothing here knows about earthquakes."""
