"""Safety factors: closed forms, solving for a target beta, and bias from tests."""
