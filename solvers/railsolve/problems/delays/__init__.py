"""How delays arise and spread through a plan, and how to estimate them from records."""
