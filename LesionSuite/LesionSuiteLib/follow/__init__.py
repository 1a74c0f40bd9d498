"""The `track` tool: follow lesions through a patient's visits."""
