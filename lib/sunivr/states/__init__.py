"""The forms in which a method can hold the evolved state. Nothing here is public."""
