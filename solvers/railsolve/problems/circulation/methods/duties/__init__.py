"""From a circulation of anonymous units to a duty for each."""
