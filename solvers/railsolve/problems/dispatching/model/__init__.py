"""The Pyomo statement, and what each train could do alone."""
