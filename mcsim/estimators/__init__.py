"""Reliability methods. They see only a function of standard normal space."""
