"""The model contract and the named models."""
