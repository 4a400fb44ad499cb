"""The spaces in which fields take their values."""
