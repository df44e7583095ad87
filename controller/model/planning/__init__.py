"""The best use of a flow, and what a change to the plant would be worth."""
