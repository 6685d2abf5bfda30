"""Rolling stock rescheduling under a disruption, with a rolling horizon."""
