"""Random streams, parallel execution, checkpoints and the result Dataset."""
