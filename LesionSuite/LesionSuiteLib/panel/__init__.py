"""The parts that every panel shares. `dependencies`, `startup` and `layouts` import nothing heavy."""
