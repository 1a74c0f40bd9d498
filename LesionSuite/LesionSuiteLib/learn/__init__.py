"""The `learn` tool: teach the lesion network a centre's own scanner and raters."""
