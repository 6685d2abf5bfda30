"""The files of an event network: plan folders, tables by event, and GraphML."""
