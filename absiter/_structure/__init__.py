"""What is known of A, each thing found once and only when it is asked for."""
