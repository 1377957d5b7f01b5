"""What was found: before against after, and its wording."""
