"""Operators, ready-made models, coherent and number states, and starts."""
