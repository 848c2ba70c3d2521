"""Arrays of any number of dimensions: NIfTI, .npy and Zarr."""
