"""The Schrödinger equation in modes that ride on the classical trajectory."""
