"""A result folder as one self-contained page. Nothing here needs more than that folder."""
