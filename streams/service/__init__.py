"""The worker. An input takes these steps, in this order, and docs/operating.md derives the delivery promise from it:

1. The `ledger` confirms that no record before it was skipped. `router` validates it and produces it to the updates
   topic, or a rejection to the rejected topic.
2. When the broker has acknowledged that, the input's offset may be committed.
3. `keeper`, on the worker that owns the station, writes it to the table if it counts by the `ordering`.
4. When the changelog has acknowledged that, the update's offset may be committed.
5. `replanner` solves on the table's newest inputs in a `pool` process, and writes the plan to the table.
6. When the changelog has acknowledged that, and so all before it, `publisher` sends the recommendation and setpoints.
"""
