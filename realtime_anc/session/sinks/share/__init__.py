"""The link: one page, from which any browser can listen live."""
