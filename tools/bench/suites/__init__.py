"""One module per suite. Its docstring says what it measures, and `measure(settings)` yields Figures."""
