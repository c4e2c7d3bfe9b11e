"""The Faust service, its metrics and the Kafka client."""
