"""The compiled loops of the comoving solver."""
