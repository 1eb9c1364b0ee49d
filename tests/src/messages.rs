//! Publishing to the brokers, and taking messages from their queues.
