"""From a study file to validated cells that can be evaluated."""
