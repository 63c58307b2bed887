"""Refusing bad arguments, and work that cannot fit."""
