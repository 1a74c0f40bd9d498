"""The `segment` tool: find lesions automatically."""
