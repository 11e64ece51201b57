"""Seeded problems with known optima, and a count of the solver's wrong answers to them."""
