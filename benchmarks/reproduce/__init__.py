"""The papers' simulations, one module each, with their published figures."""
