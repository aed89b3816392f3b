"""Large books: checked on all cores at first, and after an edit only where it can matter."""
