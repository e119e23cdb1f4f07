"""The chain and its fixed stages."""
