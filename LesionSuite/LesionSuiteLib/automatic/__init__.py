"""Finding lesions without a rater, for any tool."""
