"""The `measure` tool: count lesions and measure their volumes."""
