"""The Follow-up and Track panels."""
