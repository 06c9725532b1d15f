"""The pore-scale equations: one a file, above its weak form."""
