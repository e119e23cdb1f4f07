"""From a file in any format to channels of samples."""
