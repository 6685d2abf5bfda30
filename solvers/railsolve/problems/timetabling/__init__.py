"""Periodic timetabling: the Periodic Event Scheduling Problem, and passenger routing."""
