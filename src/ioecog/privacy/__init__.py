"""What a generator gives away of its patients."""
