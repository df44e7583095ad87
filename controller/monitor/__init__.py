"""Residuals, diagnosis, alarms and commissioning."""
