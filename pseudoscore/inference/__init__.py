"""The verbs: they read options and labels, call the engine and dress its answers."""
