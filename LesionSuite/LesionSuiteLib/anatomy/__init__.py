"""What a scan shows besides lesions: its pose, brain, shading and tissue levels."""
