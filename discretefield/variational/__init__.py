"""From a density on a mesh to the action, its derivatives and its Noether currents."""
