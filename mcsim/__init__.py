"""Monte Carlo reliability of reinforced and prestressed concrete."""

__version__ = "0.1.0"
