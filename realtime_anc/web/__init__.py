"""What the sent page and the live link share: the scripts that draw a picture, and their input."""
