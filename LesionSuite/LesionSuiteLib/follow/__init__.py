"""The `follow` and `track` tools: lesions through a patient's visits."""
