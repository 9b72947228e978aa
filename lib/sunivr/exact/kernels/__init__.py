"""The compiled loops of the exact solver."""
