"""Classical policies for queues and sleeping APs, and their tuning."""
