"""The search for a run that breaks the claim."""
