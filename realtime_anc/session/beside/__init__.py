"""The tracks beside the main one: devices that give them on its clock, whatever their source."""
