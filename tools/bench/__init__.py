"""The benchmarks. Every figure is a ratio of things measured in the same run, or a plain count."""
