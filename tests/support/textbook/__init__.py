"""Seeded families of models as textbooks and frameworks write them, with the habits that modellers add."""
