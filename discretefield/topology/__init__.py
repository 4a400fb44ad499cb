"""Abstract complexes, their homology and their domains. Nothing here knows coordinates."""
