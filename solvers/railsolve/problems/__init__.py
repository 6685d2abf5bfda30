"""The built-in problems. Each is a folder with the same roles, which `problem.py` binds."""
