"""The pictures of the docs: `./run pictures [NAME ...]`."""
