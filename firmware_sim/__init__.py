"""A simulated plant and its instruments. It shares no physics or codec with the controller."""
