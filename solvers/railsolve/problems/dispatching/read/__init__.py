"""From files and generators to an instance."""
