"""zarr"""
