"""The listening view: its controller, panels and traces."""
