"""The forms in which a method hands back its state, and how they are read."""
