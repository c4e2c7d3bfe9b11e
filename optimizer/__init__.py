"""Physics, models, methods, the plan check and the plant simulator. No I/O and no Kafka."""
