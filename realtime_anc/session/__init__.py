"""What looks after a running stream: opening it, recording it, watching it and reporting on it."""
