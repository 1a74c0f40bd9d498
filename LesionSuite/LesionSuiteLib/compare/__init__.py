"""The `compare` tool: score the agreement of two sets of lesions."""
