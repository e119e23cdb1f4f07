"""The commands. They only parse options and print; the rest of the package does the work."""
