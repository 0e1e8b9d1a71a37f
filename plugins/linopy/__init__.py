"""The linopy plugin."""
