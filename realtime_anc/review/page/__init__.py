"""An examination as one web page, which needs no network and no program."""
