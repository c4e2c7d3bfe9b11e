"""The control-room console: a read-only page and its JSON API, fed from the topics."""
