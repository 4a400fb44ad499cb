"""Pictures of meshes and arrays: described once as a `Scene`, drawn by VTK or by matplotlib."""
