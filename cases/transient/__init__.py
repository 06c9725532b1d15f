"""What all models share as they run in time."""
