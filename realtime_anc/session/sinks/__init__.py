"""What reads a running stream. Each sink has a tap of its own, and loses only its own frames."""
