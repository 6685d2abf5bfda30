"""Allocating running-time supplements against random disturbances (Vékás et al., 2015)."""
