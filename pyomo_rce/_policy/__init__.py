"""What a solve gives back: a policy, its outcomes, its verification and its file."""
