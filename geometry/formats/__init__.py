"""Files of packings and of meshes."""
