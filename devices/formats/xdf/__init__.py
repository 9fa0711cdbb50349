"""XDF 1.0, the format of LabRecorder and of our recordings."""
