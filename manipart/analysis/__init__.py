"""What is measured on a finished partition."""
