"""What happens to edges before a model sees them, learned in training and applied to anyone."""
