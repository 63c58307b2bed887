"""What the entry points share: setting a run up, recording it and checking its sensitivity."""
