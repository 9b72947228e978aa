"""The Schrödinger equation in the number basis, and its ground state."""
