"""`Problem` and its results: the front that ties the layers together."""
