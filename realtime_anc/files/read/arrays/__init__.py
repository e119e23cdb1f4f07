"""Reads files of named arrays: MATLAB's, NumPy's and HDF5."""
