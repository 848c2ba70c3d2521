"""Arrays of any number of dimensions: medical volumes, .npy and Zarr."""
