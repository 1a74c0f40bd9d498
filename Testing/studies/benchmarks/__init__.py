"""Speed and memory: `./run bench [NAME ...]`."""
