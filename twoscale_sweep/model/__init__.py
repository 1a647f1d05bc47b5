"""From keywords to results: checks, the choice of sub-models, and labels."""
