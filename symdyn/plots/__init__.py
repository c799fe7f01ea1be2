"""Pictures, drawn without a display. Matplotlib is imported on first use."""
