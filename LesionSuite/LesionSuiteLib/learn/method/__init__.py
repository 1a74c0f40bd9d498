"""Training the lesion network. Cutting patches and training need PyTorch, which is an optional extra."""
