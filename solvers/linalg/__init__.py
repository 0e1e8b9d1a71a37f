"""The linear system of a step: its assembly, factorisation and refinement."""
