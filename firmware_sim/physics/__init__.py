"""Water, machines and shafts. No part knows of faults, devices or clocks."""
