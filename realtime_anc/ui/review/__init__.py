"""The review view: whole recordings to browse, hear and share, and the list of past ones."""
