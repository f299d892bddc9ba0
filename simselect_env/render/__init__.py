"""Episodes, numbers and names as people see them: text and pictures."""
