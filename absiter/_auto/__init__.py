"""``method="auto"``: what is known of a system, the plans that follow, and when to give one up."""
