"""Dynamic programs for integer models, and the structure and orders that they need."""
