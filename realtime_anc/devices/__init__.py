"""Where samples come from and go to, and the profiles that describe them."""
