"""Controller and monitor for pump-as-turbine plants."""
