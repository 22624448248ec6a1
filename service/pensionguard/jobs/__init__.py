"""The queue. The job table is the truth, and Dask only computes."""
