"""Reads a file in any format as channels of samples."""
