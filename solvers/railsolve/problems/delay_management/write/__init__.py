"""From a solution to tables and figures."""
