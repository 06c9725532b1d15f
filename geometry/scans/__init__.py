"""From a tomogram to the surfaces of its grains."""
