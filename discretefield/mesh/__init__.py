"""Points, groups, generators, and mesh files."""
