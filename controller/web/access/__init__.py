"""Who may look, and who may send commands."""
