"""What is known of the rows, and schedules of which rows meet."""
