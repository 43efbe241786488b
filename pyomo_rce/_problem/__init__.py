"""The two-stage problem as sparse arrays: as the user wrote it, and in standard form."""
