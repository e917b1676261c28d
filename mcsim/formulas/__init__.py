"""Design equations as pure array functions."""
