"""Reads text tables, as people, spreadsheets and boards really save them."""
