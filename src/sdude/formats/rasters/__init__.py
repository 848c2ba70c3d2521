"""Georeferenced rasters, whose cells GDAL reads and writes."""
