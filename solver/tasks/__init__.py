"""What the families state their problems with: the task, and the pieces that several share."""
