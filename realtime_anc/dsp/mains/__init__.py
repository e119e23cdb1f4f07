"""The stages that cancel mains hum without a reference."""
