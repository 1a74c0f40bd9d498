"""A patient's record: what the software said, and the journal of a reader's decisions."""
