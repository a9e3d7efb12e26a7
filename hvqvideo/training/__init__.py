"""Footage to codebooks: tables, entries, probabilities and plots."""
