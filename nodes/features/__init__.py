"""Statistics of a sliding window, and EMG features."""
