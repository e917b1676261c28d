"""Distributions, dependence and named presets."""
